_target_: eeglens.data.preprocess.Preprocess
name: ica
bad_channels: interpolate
ica: {remove: [eye, muscle, heart]}
