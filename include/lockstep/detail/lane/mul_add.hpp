// a * b + c.
//
// A compiler fuses these as it sees fit, and differently for lanes of different widths. Kernels
// that must agree to the bit are compiled with contraction off and with LOCKSTEP_FUSE_BY_HAND, and
// then exactly the operations written with mul_add are fused.
#pragma once

#include "lockstep/detail/lane/config.hpp"

#if defined(LOCKSTEP_FUSE_BY_HAND) && defined(__FMA__)
#include <immintrin.h>
#define LOCKSTEP_FUSES
#elif defined(LOCKSTEP_FUSE_BY_HAND) && defined(__aarch64__)
#include <arm_neon.h>
#define LOCKSTEP_FUSES
#endif

namespace lockstep::detail {

template <class V>
LOCKSTEP_FN V mul_add(const V& a, const V& b, const V& c) {
  return a * b + c;
}

#ifdef LOCKSTEP_FUSES
#define LOCKSTEP_FUSED(V, function) \
  LOCKSTEP_FN V mul_add(const V& a, const V& b, const V& c) { return function; }
LOCKSTEP_FUSED(double, __builtin_fma(a, b, c))
LOCKSTEP_FUSED(float, __builtin_fmaf(a, b, c))
#ifdef __aarch64__
// NEON's own types are distinct from the generic vectors in a pack.
using TwoDoubles = double __attribute__((vector_size(16)));
using FourFloats = float __attribute__((vector_size(16)));
LOCKSTEP_FUSED(TwoDoubles, vfmaq_f64(c, a, b))
LOCKSTEP_FUSED(FourFloats, vfmaq_f32(c, a, b))
#else
LOCKSTEP_FUSED(__v4df, _mm256_fmadd_pd(a, b, c))
LOCKSTEP_FUSED(__v8sf, _mm256_fmadd_ps(a, b, c))
#endif
#ifdef __AVX512F__
LOCKSTEP_FUSED(__v8df, _mm512_fmadd_pd(a, b, c))
LOCKSTEP_FUSED(__v16sf, _mm512_fmadd_ps(a, b, c))
#endif
#undef LOCKSTEP_FUSED
#endif

/// sum += a * b, and sum -= a * b
template <class V>
LOCKSTEP_FN void add_product(V& sum, const V& a, const V& b) {
  sum = mul_add(a, b, sum);
}
template <class V>
LOCKSTEP_FN void subtract_product(V& sum, const V& a, const V& b) {
#ifdef LOCKSTEP_FUSES
  sum = mul_add(-a, b, sum);
#else
  sum -= a * b;
#endif
}

}  // namespace lockstep::detail
