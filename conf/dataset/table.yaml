_target_: eeglens.data.datasets.table.Table
name: table
