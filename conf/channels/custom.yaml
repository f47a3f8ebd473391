_target_: eeglens.data.channel_sets.ChannelSet
name: custom
