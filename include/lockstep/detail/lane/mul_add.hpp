// a * b + c.
//
// A compiler fuses these as it sees fit, and differently for lanes of different widths. Kernels
// that must agree to the bit are compiled with contraction off and with LOCKSTEP_FUSE_BY_HAND, and
// then exactly the operations written with mul_add are fused.
#pragma once

#include "lockstep/detail/lane/config.hpp"

#if defined(LOCKSTEP_FUSE_BY_HAND) && (defined(__FMA__) || defined(__aarch64__))
#define LOCKSTEP_FUSES
// GCC's builtins spare every model's compiler the second that this header takes.
#ifdef __aarch64__
#include <arm_neon.h>
#elif defined(__clang__)
#include <immintrin.h>
#endif
#endif

namespace lockstep::detail {

template <class V>
LOCKSTEP_FN V mul_add(const V& a, const V& b, const V& c) {
  return a * b + c;
}

#ifdef LOCKSTEP_FUSES
LOCKSTEP_FN double mul_add(const double& a, const double& b, const double& c) {
  return __builtin_fma(a, b, c);
}
LOCKSTEP_FN float mul_add(const float& a, const float& b, const float& c) {
  return __builtin_fmaf(a, b, c);
}
#define LOCKSTEP_FUSED(V, T, bytes, function)      \
  using V = T __attribute__((vector_size(bytes))); \
  LOCKSTEP_FN V mul_add(const V& a, const V& b, const V& c) { return function; }
#ifdef __aarch64__
LOCKSTEP_FUSED(TwoDoubles, double, 16, vfmaq_f64(c, a, b))
LOCKSTEP_FUSED(FourFloats, float, 16, vfmaq_f32(c, a, b))
#elif defined(__clang__)
LOCKSTEP_FUSED(FourDoubles, double, 32, _mm256_fmadd_pd(a, b, c))
LOCKSTEP_FUSED(EightFloats, float, 32, _mm256_fmadd_ps(a, b, c))
#else
LOCKSTEP_FUSED(FourDoubles, double, 32, __builtin_ia32_vfmaddpd256(a, b, c))
LOCKSTEP_FUSED(EightFloats, float, 32, __builtin_ia32_vfmaddps256(a, b, c))
#endif
#if defined(__AVX512F__) && defined(__clang__)
LOCKSTEP_FUSED(EightDoubles, double, 64, _mm512_fmadd_pd(a, b, c))
LOCKSTEP_FUSED(SixteenFloats, float, 64, _mm512_fmadd_ps(a, b, c))
#elif defined(__AVX512F__)
// In every element, with the current rounding.
LOCKSTEP_FUSED(EightDoubles, double, 64, __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, 4))
LOCKSTEP_FUSED(SixteenFloats, float, 64, __builtin_ia32_vfmaddps512_mask(a, b, c, -1, 4))
#endif
#undef LOCKSTEP_FUSED
#endif

/// 1 / x and a / x, for an x that is far from 0 and from the ends of the range. On a GPU the last
/// bit may be off, which saves half of the work in double precision.
template <class V>
LOCKSTEP_FN V reciprocal_of(const V& x) {
#ifdef __CUDA_ARCH__
  if constexpr (same<V, double>) {
    double guess;
    asm("rcp.approx.ftz.f64 %0, %1;" : "=d"(guess) : "d"(x));
    const double error = fma(-x, guess, 1.0);
    return fma(fma(error, error, error), guess, guess);
  } else
#endif
    return V(1) / x;
}
template <class V>
LOCKSTEP_FN V quotient_of(const V& a, const V& x) {
#ifdef __CUDA_ARCH__
  if constexpr (same<V, double>) return a * reciprocal_of(x);
  else
#endif
    return a / x;
}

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
