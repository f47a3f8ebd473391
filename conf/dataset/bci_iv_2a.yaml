_target_: eeglens.data.datasets.bci_iv_2a.BciIv2a
name: bci_iv_2a
implies:
  window: {seconds: 2, offset: 0.5}
  preprocess: {band: null, sfreq: 128}
