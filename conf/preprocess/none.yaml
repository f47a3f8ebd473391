_target_: eeglens.data.preprocess.Preprocess
name: none
band: null
notch: null
sfreq: null
reference: null
scale: none
