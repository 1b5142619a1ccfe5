components: [TP, TSS]
streams:
  digested: {from: env, to: centrifuge, measured: {Q: {unit: m3/d}, TP: {unit: mg/L}, TSS: {unit: '%'}}}
  centrate: {from: centrifuge, to: env, measured: {TP: {unit: mg/L}, TSS: {unit: mg/L}}}
  cake: {from: centrifuge, to: env, measured: {Q: {unit: m3/d}, TSS: {unit: '%'}, TP: {formula: P_pctDS_cake * TSS_cake / 100, unit: '%'}}}
