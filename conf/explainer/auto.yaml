# Stands for the explainer that the model names as suiting it.
name: auto
