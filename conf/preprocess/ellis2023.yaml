_target_: eeglens.data.preprocess.Preprocess
name: ellis2023
band: null
sfreq: 200
scale: channel
