_target_: eeglens.data.datasets.eegmmidb.Eegmmidb
name: eegmmidb
implies:
  window: {seconds: 3}
  # Much of what carries over between people is slower than 1 Hz.
  preprocess: {band: [0.1, 40], sfreq: 128}
