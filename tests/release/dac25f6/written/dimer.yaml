parameters: {k: 0.1, K: 50}
states: {total: 1, free: 1}
equations: {total: -k*free}
constraints: {free: free + 2*K*free^2 - total}
