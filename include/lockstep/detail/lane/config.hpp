// Everything under detail/ that kernels include also compiles under NVRTC, which has no standard
// library; the few utilities that it needs are here.
#pragma once

#ifdef __CUDACC__
#define LOCKSTEP_HOST_DEVICE __host__ __device__
#define LOCKSTEP_FN __host__ __device__ __forceinline__
#define LOCKSTEP_LAMBDA
#elif defined(LOCKSTEP_LIGHT_INLINING)
// For builds with one instruction set and a sanitizer, where forced inlining takes very long.
#define LOCKSTEP_HOST_DEVICE
#define LOCKSTEP_FN inline
#define LOCKSTEP_LAMBDA
#else
#define LOCKSTEP_HOST_DEVICE
// Forced, so that no out-of-line copy built for one instruction set can be linked into another.
#define LOCKSTEP_FN inline __attribute__((always_inline))
#define LOCKSTEP_LAMBDA __attribute__((always_inline))
#endif

// For the stepper's functions, which must be templates over the lane type. Forcing each level of
// them inline makes GCC optimise the same code once for each; a kernel that needs it is flattened.
#ifdef __CUDA_ARCH__
#define LOCKSTEP_INLINE LOCKSTEP_FN
#elif defined(__clang__)
#define LOCKSTEP_INLINE LOCKSTEP_HOST_DEVICE inline
#else
// GCC 12 cannot flatten through a clone.
#define LOCKSTEP_INLINE LOCKSTEP_HOST_DEVICE inline __attribute__((noclone))
#endif

#ifdef LOCKSTEP_LIGHT_INLINING
#define LOCKSTEP_FLATTEN
#else
#define LOCKSTEP_FLATTEN __attribute__((flatten))
#endif

// For long functions with several callers. They must be templates over the lane type.
#ifdef __CUDACC__
#define LOCKSTEP_OUTLINE __host__ __device__ __noinline__
#else
#define LOCKSTEP_OUTLINE __attribute__((noinline))
#endif

// Short loops of known length. On the device the compiler unrolls these by itself.
#ifdef __CUDACC__
#define LOCKSTEP_UNROLL
#else
#define LOCKSTEP_UNROLL _Pragma("GCC unroll 8")
#endif
#if defined(__CUDACC__) || defined(__clang__)
#define LOCKSTEP_INDEPENDENT
#else
#define LOCKSTEP_INDEPENDENT _Pragma("GCC ivdep")
#endif
// On the device: a team's loops, which mostly run once or twice; long ones over registers; and
// those whose reads of tables should overlap.
#ifdef __CUDA_ARCH__
#define LOCKSTEP_ROLLED _Pragma("unroll 1")
#define LOCKSTEP_UNROLL_ALL _Pragma("unroll")
#define LOCKSTEP_OVERLAP _Pragma("unroll 4")
#else
#define LOCKSTEP_OVERLAP
#define LOCKSTEP_ROLLED
#define LOCKSTEP_UNROLL_ALL
#endif

namespace lockstep::detail {

template <class A, class B>
inline constexpr bool same = false;
template <class A>
inline constexpr bool same<A, A> = true;

template <class T>
concept Floating = same<T, double> || same<T, float>;
template <class T>
concept Number = Floating<T> || same<T, int>;

template <int N>
struct Constant {};

#ifdef __CUDACC_RTC__
inline constexpr double infinity = __builtin_bit_cast(double, 0x7ff0000000000000ULL);
inline constexpr double not_a_number = __builtin_bit_cast(double, 0x7ff8000000000000ULL);
#else
inline constexpr double infinity = __builtin_huge_val();
inline constexpr double not_a_number = __builtin_nan("");
#endif
template <class Real>
inline constexpr Real epsilon = same<Real, float> ? 0x1p-23 : 0x1p-52;
/// The smallest normal number.
template <class Real>
inline constexpr Real tiny = same<Real, float> ? 0x1p-126 : 0x1p-1022;
inline constexpr double pi = 3.141592653589793238463;
inline constexpr double two_over_root_pi = 1.128379167095512573896;
inline constexpr double ln2 = 0.693147180559945309417;
inline constexpr double log2e = 1.442695040888963407360;
inline constexpr double ln10 = 2.302585092994045684018;

inline constexpr int warp_size = 32;
/// The threads that may share one system.
inline constexpr int narrowest_team = 4, widest_team = 128;

/// How a GPU kernel divides the work. `team` takes any width, and memory anywhere. The last two are
/// leaner forms of it, for teams that are narrower than a warp or not, with all in shared memory.
enum class GpuForm { thread, staged, team, narrow_team, wide_team };

/// The most that a GPU thread loads at once.
template <class T>
struct alignas(16) Word {
  T parts[16 / sizeof(T)];
};

}  // namespace lockstep::detail
