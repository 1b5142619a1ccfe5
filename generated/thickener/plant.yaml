# A made-up plant that shows what the exports can do: units, a constant and a division.
name: Thickener with a dosing point
components: [TSS, P]
streams:
  feed: {from: env, to: mixer, label: waste sludge,
         measured: {Q: {unit: L/s}, TSS: {unit: g/L}, P: {unit: mg/L}}}
  dose: {from: env, to: mixer, label: polymer, carries: [], measured: {Q: {unit: m3/d, value: 12}}}
  mixed: {from: mixer, to: thickener, measured: {Q: {unit: m3/h}}}
  sludge: {from: thickener, to: env, label: thickened sludge,
           measured: {TSS: {unit: "%"}, P: {unit: mg/L}}}
  reject: {from: thickener, to: env, label: reject water,
           measured: {TSS: {unit: mg/L}, P: {unit: mg/L}}}
