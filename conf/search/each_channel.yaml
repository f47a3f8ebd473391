each_channel: true
trials: 60
