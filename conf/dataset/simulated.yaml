_target_: eeglens.data.datasets.simulated.Simulated
name: simulated
implies:
  window: {seconds: 2}
  preprocess: {band: null}
