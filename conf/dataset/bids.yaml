_target_: eeglens.data.datasets.bids.Bids
name: bids
