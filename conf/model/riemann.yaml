_target_: eeglens.models.classical.riemann.Riemann
name: riemann
