_target_: eeglens.analysis.faithfulness.choice.Faithfulness
name: faithfulness
