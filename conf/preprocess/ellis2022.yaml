_target_: eeglens.data.preprocess.Preprocess
name: ellis2022
band: null
sfreq: 100
scale: channel
