name: Glycol cooler
components: [T]
energy: [T]
streams:
  hot_in: {from: env, to: hot, measured: [Q, T]}
  hot_out: {from: hot, to: env, measured: [T]}
  cold_in: {from: env, to: cold, measured: [Q, T]}
  cold_out: {from: cold, to: env, measured: [T]}
  duty: {from: hot, to: cold, water: false}
