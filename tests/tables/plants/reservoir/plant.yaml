units:
  pond: {measured: {V: {column: volume}}}
streams:
  inflow:  {from: env, to: pond, measured: {Q: {column: inflow, sigma: 2%}}}
  release: {from: pond, to: env, measured: {Q: {column: release, sigma: 2%}}}
