_target_: eeglens.analysis.choices.Prototypes
name: prototypes
