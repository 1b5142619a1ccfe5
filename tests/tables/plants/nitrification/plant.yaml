components: [COD, TKN, NO3, O2]
units: {tank: {reactions: [oxidation, nitrification, denitrification]}}
streams:
  influent: &water
    from: env
    to: tank
    carries: [COD, TKN, NO3]
    measured: {Q: {unit: m3/d}, COD: {unit: mg/L}, TKN: {unit: mg/L}, NO3: {unit: mg/L}}
  effluent: {<<: *water, from: tank, to: env}
  was: {<<: *water, from: tank, to: env}
  air:
    {from: env, to: tank, water: false, carries: [O2], measured: {O2_load: {column: COD_load_o2, unit: kg/d}}}
