units: {tank: {capacity: 20000}, works: {}}
streams:
  in: {from: env, to: tank, measured: [Q]}
  mid: {from: tank, to: works, measured: [Q]}
  out: {from: works, to: env, measured: [Q]}
