space:
  selector: choice(anova, mrmr, genetic)
  selector.fraction: choice(0.25, 0.5, 0.75, 0.9, 1.0)
