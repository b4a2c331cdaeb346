// The host lane: one system in each element of a few SIMD registers. Several registers in one pack
// hide the latency of dependent operations and share each table look-up.
//
// This stands on the compiler's vector extensions. SIMD libraries choose the algorithm of some
// functions by a vote among the elements, which makes a system's bits depend on its neighbours.
#pragma once

#include <utility>

#include "lockstep/detail/lane/scalar.hpp"

// GCC 12 takes a broadcast for a partial store when a function is inlined into a wider target.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

namespace lockstep::detail {

template <class T, int Bytes>
struct Register {
  using Integer = typename BitsOf<T>::Type;
  typedef T Value __attribute__((vector_size(Bytes)));       // NOLINT(modernize-use-using)
  typedef Integer Bits __attribute__((vector_size(Bytes)));  // NOLINT(modernize-use-using)
  static constexpr int width = Bytes / sizeof(T);
};

struct FromRegisters {};

// SSE2 can neither blend nor compare 64-bit integers, and GCC 12 crashes on some chains of masks
// that it has rewritten to need that. So there a mask is only bits, whose origin is hidden.
#if defined(__SSE2__) && !defined(__SSE4_2__) && !defined(__CUDA_ARCH__)
#define LOCKSTEP_PLAIN_SSE2
#endif

// Three operations for which GCC 12 does not find the single instruction. They name their own
// target and are not forced inline, so that a file compiled for plain x86-64 can hold a kernel for
// AVX2.
#if defined(__x86_64__) && !defined(__CUDACC__)
#define LOCKSTEP_AVX2_HELPERS
template <class V>
__attribute__((target("avx2"))) inline bool avx2_any(const V& mask) {
  return __builtin_ia32_movmskps256(typename Register<float, 32>::Value(mask)) != 0;
}
template <bool Greatest, class V>
__attribute__((target("avx2"))) inline void avx2_extreme(V& a, const V& b) {
  if constexpr (sizeof(a[0]) == 8)
    a = Greatest ? __builtin_ia32_maxpd256(b, a) : __builtin_ia32_minpd256(b, a);
  else a = Greatest ? __builtin_ia32_maxps256(b, a) : __builtin_ia32_minps256(b, a);
}
#endif

/// Converts each element, between packs or masks of the same width.
template <class ToElement, class FromElement, class To, class From>
LOCKSTEP_FN To convert_elements(const From& from) {
  typename Register<FromElement, sizeof(From)>::Value wide;
  __builtin_memcpy(&wide, from.r, sizeof from);
  const auto converted =
      __builtin_convertvector(wide, typename Register<ToElement, sizeof(To)>::Value);
  To to;
  __builtin_memcpy(to.r, &converted, sizeof to);
  return to;
}

// `I...` is 0, 1, ... for each register, so that every operation is a pack expansion.
template <class T, int Bytes, int... I>
struct alignas(Bytes) MaskOf {
  using Bits = typename Register<T, Bytes>::Bits;
  using Integer = typename Register<T, Bytes>::Integer;
  Bits r[sizeof...(I)];

  MaskOf() = default;
  // NOLINTBEGIN(bugprone-unhandled-self-assignment): see PackOf.
  LOCKSTEP_FN MaskOf(const MaskOf& other) : r{other.r[I]...} {}
  LOCKSTEP_FN MaskOf& operator=(const MaskOf& other) {
    ((r[I] = other.r[I]), ...);
    return *this;
  }
  // NOLINTEND(bugprone-unhandled-self-assignment)
  LOCKSTEP_FN explicit MaskOf(bool value) : r{(void(I), Bits{} - Integer(value))...} {}
  template <class... R>
  LOCKSTEP_FN MaskOf(FromRegisters, const R&... registers) : r{Bits(registers)...} {}
  template <class U, int... J>
  LOCKSTEP_FN MaskOf(const MaskOf<U, Bytes, J...>& other)
      : MaskOf(convert_elements<Integer, typename Register<U, Bytes>::Integer, MaskOf>(other)) {}

  LOCKSTEP_FN MaskOf opaque() {
#ifdef LOCKSTEP_PLAIN_SSE2
    if constexpr (Bytes == 16) (hide(r[I]), ...);
#endif
    return *this;
  }
#ifdef LOCKSTEP_PLAIN_SSE2
  static LOCKSTEP_FN void hide(Bits& bits) { asm("" : "+x"(bits)); }
#endif

  friend LOCKSTEP_FN MaskOf operator&&(const MaskOf& a, const MaskOf& b) {
    return {FromRegisters{}, (a.r[I] & b.r[I])...};
  }
  friend LOCKSTEP_FN MaskOf operator||(const MaskOf& a, const MaskOf& b) {
    return {FromRegisters{}, (a.r[I] | b.r[I])...};
  }
  friend LOCKSTEP_FN MaskOf operator!(const MaskOf& a) { return {FromRegisters{}, ~a.r[I]...}; }

  friend LOCKSTEP_FN bool any(const MaskOf& mask) {
    const Bits merged = (mask.r[I] | ...);
#ifdef LOCKSTEP_AVX2_HELPERS
    if constexpr (Bytes == 32) return avx2_any(merged);
#ifdef __AVX512DQ__
    if constexpr (Bytes == 64)
      return __builtin_ia32_cvtd2mask512(typename Register<float, 64>::Bits(merged)) != 0;
#endif
#endif
    const auto words = typename Register<double, Bytes>::Bits(merged);
    long long sum = 0;
    LOCKSTEP_UNROLL
    for (int i = 0; i < Bytes / 8; ++i) sum |= words[i];
    return sum != 0;
  }
  friend LOCKSTEP_FN bool test(const MaskOf& mask, int lane) {
    return reinterpret_cast<const Integer*>(mask.r)[lane] != 0;
  }
  friend LOCKSTEP_FN void assign(MaskOf& mask, int lane, bool value) {
    reinterpret_cast<Integer*>(mask.r)[lane] = -Integer(value);
  }
};

template <class T, int Bytes, int... I>
struct alignas(Bytes) PackOf {
  using Value = typename Register<T, Bytes>::Value;
  using Bits = typename Register<T, Bytes>::Bits;
  using Mask = MaskOf<T, Bytes, I...>;
  static constexpr int registers = sizeof...(I);
  Value r[registers];

  PackOf() = default;
  // Copied register by register. GCC moves a plain struct through the stack in 16-byte pieces,
  // which stalls the wider loads that follow.
  LOCKSTEP_FN PackOf(const PackOf& other) : r{other.r[I]...} {}
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment)
  LOCKSTEP_FN PackOf& operator=(const PackOf& other) {
    ((r[I] = other.r[I]), ...);
    return *this;
  }
  template <Number U>
  LOCKSTEP_FN PackOf(U value) : r{(void(I), T(value) - Value{})...} {}
  template <class... R>
  LOCKSTEP_FN PackOf(FromRegisters, const R&... registers) : r{Value(registers)...} {}

#define LOCKSTEP_PACK_ARITHMETIC(op)                                        \
  friend LOCKSTEP_FN PackOf operator op(const PackOf& a, const PackOf& b) { \
    return {FromRegisters{}, (a.r[I] op b.r[I])...};                        \
  }                                                                         \
  LOCKSTEP_FN PackOf& operator op## = (const PackOf& b) {                   \
    ((r[I] op## = b.r[I]), ...);                                            \
    return *this;                                                           \
  }
  LOCKSTEP_PACK_ARITHMETIC(+)
  LOCKSTEP_PACK_ARITHMETIC(-)
  LOCKSTEP_PACK_ARITHMETIC(*)
  LOCKSTEP_PACK_ARITHMETIC(/)
#undef LOCKSTEP_PACK_ARITHMETIC
  friend LOCKSTEP_FN PackOf operator-(const PackOf& a) { return {FromRegisters{}, -a.r[I]...}; }
  friend LOCKSTEP_FN PackOf mul_add(const PackOf& a, const PackOf& b, const PackOf& c) {
    return {FromRegisters{}, detail::mul_add(a.r[I], b.r[I], c.r[I])...};
  }

#define LOCKSTEP_PACK_COMPARISON(op)                                      \
  friend LOCKSTEP_FN Mask operator op(const PackOf& a, const PackOf& b) { \
    return Mask(FromRegisters{}, (a.r[I] op b.r[I])...).opaque();         \
  }
  LOCKSTEP_PACK_COMPARISON(<)
  LOCKSTEP_PACK_COMPARISON(<=)
  LOCKSTEP_PACK_COMPARISON(>)
  LOCKSTEP_PACK_COMPARISON(>=)
  LOCKSTEP_PACK_COMPARISON(==)
  LOCKSTEP_PACK_COMPARISON(!=)
#undef LOCKSTEP_PACK_COMPARISON

  friend LOCKSTEP_FN T& at(PackOf& x, int lane) { return reinterpret_cast<T*>(x.r)[lane]; }

  static LOCKSTEP_FN PackOf blend(const Mask& mask, const PackOf& a, const PackOf& b) {
#ifdef LOCKSTEP_PLAIN_SSE2
    if constexpr (Bytes == 16)
      return {FromRegisters{}, ((mask.r[I] & Bits(a.r[I])) | (~mask.r[I] & Bits(b.r[I])))...};
#endif
    return {FromRegisters{}, (mask.r[I] < 0 ? a.r[I] : b.r[I])...};
  }
  /// x, or 0 where a and b both have their sign bits set.
  static LOCKSTEP_FN PackOf unless_both_negative(const PackOf& a, const PackOf& b,
                                                 const PackOf& x) {
#ifdef LOCKSTEP_PLAIN_SSE2
    if constexpr (Bytes == 16) return blend(a < 0 && b < 0, 0, x);
#endif
    return blend(Mask(FromRegisters{}, (Bits(a.r[I]) & Bits(b.r[I]))...), 0, x);
  }
  template <bool Greatest>
  static LOCKSTEP_FN PackOf extreme(PackOf a, const PackOf& b) {
#ifdef LOCKSTEP_AVX2_HELPERS
    if constexpr (Bytes == 32) {
      (avx2_extreme<Greatest>(a.r[I], b.r[I]), ...);
      return a;
    }
#endif
    if constexpr (Greatest) return {FromRegisters{}, (b.r[I] > a.r[I] ? b.r[I] : a.r[I])...};
    else return {FromRegisters{}, (b.r[I] < a.r[I] ? b.r[I] : a.r[I])...};
  }
  static LOCKSTEP_FN PackOf least(const PackOf& a, const PackOf& b) { return extreme<false>(a, b); }
  static LOCKSTEP_FN PackOf greatest(const PackOf& a, const PackOf& b) {
    return extreme<true>(a, b);
  }
};

template <class T, int Bytes, int... I>
PackOf<T, Bytes, I...> pack_from(std::integer_sequence<int, I...>);

/// `Count` registers of `Bytes` bytes.
template <class T, int Bytes, int Count>
using Pack = decltype(pack_from<T, Bytes>(std::make_integer_sequence<int, Count>{}));

template <class T, int Bytes, int... I>
struct Lanes<PackOf<T, Bytes, I...>> {
  using Real = T;
  using Time = Pack<double, Bytes, int(sizeof...(I) * sizeof(double) / sizeof(T))>;
  using Count = Time;
  using Mask = typename Time::Mask;
  static constexpr int width = int(sizeof...(I)) * Register<T, Bytes>::width;
};

template <int Bytes, int... I>
struct Floats<PackOf<double, Bytes, I...>> {
  using Type = Pack<float, Bytes, int(sizeof...(I)) / 2>;
};

template <class T>
inline constexpr bool is_pack = false;
template <class T, int Bytes, int... I>
inline constexpr bool is_pack<PackOf<T, Bytes, I...>> = true;
template <class T>
concept Packed = is_pack<T>;

template <class To, Packed From>
LOCKSTEP_FN To convert(const From& x) {
  if constexpr (same<To, From>) return x;
  else return convert_elements<typename Lanes<To>::Real, typename Lanes<From>::Real, To>(x);
}

}  // namespace lockstep::detail

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic pop
#endif
