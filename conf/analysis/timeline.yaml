_target_: eeglens.analysis.choices.Timeline
name: timeline
