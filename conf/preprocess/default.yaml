_target_: eeglens.data.preprocess.Preprocess
name: default
