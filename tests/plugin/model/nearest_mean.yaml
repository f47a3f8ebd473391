_target_: nearest_mean.NearestMean
name: nearest_mean
