"""Convolution, pooling and batch norm for EEG on a CPU, behind one Keras layer."""
