_target_: eeglens.data.channel_sets.ChannelSet
name: frontal3
names: [Fp1, Fz, Fp2]
