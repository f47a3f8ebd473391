_target_: eeglens.data.preprocess.Preprocess
name: ellis2021
band: null
sfreq: 100
scale: channel
