_target_: eeglens.data.datasets.sleep_edf.SleepEdf
name: sleep_edf
implies:
  window: {seconds: 30}
  preprocess: {band: null, sfreq: 100, scale: channel}
  channels: {names: [Fpz-Cz]}
