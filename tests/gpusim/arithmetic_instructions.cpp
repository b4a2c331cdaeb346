// Instructions in which each lane computes on its own registers.
#include <algorithm>
#include <cfenv>
#include <cmath>
#include <limits>
#include <set>

#include "typed.hpp"

namespace gpusim {
namespace {

using U32 = std::uint32_t;
using U64 = std::uint64_t;

template <class Function, class Result, class... Inputs, std::size_t... I>
void apply(Warp& warp, const Instruction& instruction, Mask mask,
           Result (Function::*)(Inputs...) const, std::index_sequence<I...>) {
  Row& out = warp[instruction.operands[0]];
  const std::array inputs{&warp[instruction.operands[I + 1]]...};
  for_each_lane(mask, [&](int lane) {
    out[lane] = to_bits(Function{}(from_bits<Inputs>((*inputs[I])[lane])...));
  });
}

template <class Function, class Result, class... Inputs>
constexpr auto arity(Result (Function::*)(Inputs...) const) {
  return std::index_sequence_for<Inputs...>{};
}

/// The handler that sets the first operand to a lambda of the others, typed as it declares them.
template <class Function>
Handler each(Function /*function*/) {
  return [](Warp& warp, const Instruction& instruction, Mask mask) {
    apply(warp, instruction, mask, &Function::operator(), arity(&Function::operator()));
  };
}

/// The same under a directed rounding mode, if the opcode has one.
template <class Function>
Handler rounded(const Opcode& op, Function function) {
  if (!op.has("rz") && !op.has("rm") && !op.has("rp")) return each(function);
  return [](Warp& warp, const Instruction& instruction, Mask mask) {
    const auto has = [&](std::string_view mode) {
      return instruction.name.find(mode) != std::string_view::npos;
    };
    std::fesetround(has(".rz") ? FE_TOWARDZERO : has(".rm") ? FE_DOWNWARD : FE_UPWARD);
    const volatile Handler opaque = each(Function{});
    opaque(warp, instruction, mask);
    std::fesetround(FE_TONEAREST);
  };
}

/// See Hardware::product_error.
void double_product(Warp& warp, const Instruction& instruction, Mask mask) {
  each([](double a, double b) { return a * b; })(warp, instruction, mask);
  const double error = warp.block().device.hardware.product_error;
  if (error == 1) return;
  Row& out = warp[instruction.operands[0]];
  for_each_lane(mask, [&](int lane) { out[lane] = to_bits(error * from_bits<double>(out[lane])); });
}

/// Approximate instructions get exact results, which are within their bounds; but the rough
/// reciprocal of a double has only its upper word.
template <class T>
Handler floating(const Opcode& op) {
  const std::string_view name = op.base;
  if (name == "add") return rounded(op, [](T a, T b) { return a + b; });
  if (name == "sub") return rounded(op, [](T a, T b) { return a - b; });
  if (name == "mul" && sizeof(T) == 8 && op.modifiers.empty()) return double_product;
  if (name == "mul") return rounded(op, [](T a, T b) { return a * b; });
  if (name == "div") return rounded(op, [](T a, T b) { return a / b; });
  if (name == "fma") return rounded(op, [](T a, T b, T c) { return std::fma(a, b, c); });
  if (name == "rcp" && sizeof(T) == 8 && op.has("approx"))
    return each([](double a) { return from_bits<double>(to_bits(1 / a) >> 32 << 32); });
  if (name == "rcp") return rounded(op, [](T a) { return 1 / a; });
  if (name == "sqrt") return rounded(op, [](T a) { return std::sqrt(a); });
  if (name == "rsqrt") return each([](T a) { return 1 / std::sqrt(a); });
  if (name == "ex2") return each([](T a) { return std::exp2(a); });
  if (name == "lg2") return each([](T a) { return std::log2(a); });
  if (name == "neg") return each([](T a) { return -a; });
  if (name == "abs") return each([](T a) { return std::abs(a); });
  if (name == "min") return each([](T a, T b) { return std::fmin(a, b); });
  if (name == "max") return each([](T a, T b) { return std::fmax(a, b); });
  if (name == "copysign") return each([](T sign, T a) { return std::copysign(a, sign); });
  return nullptr;
}

/// add.cc, addc, sub.cc, subc, mad.cc and madc, which wide multiplications and sin's reduction use.
template <class T>
void with_carry(Warp& warp, const Instruction& instruction, Mask mask) {
  using Wide = unsigned __int128;
  const Opcode op(instruction.name);
  const auto input = [&](std::size_t i, int lane) {
    return Wide(T(warp[instruction.operands[i]][lane]));
  };
  for_each_lane(mask, [&](int lane) {
    U64& flag = warp.special(carry)[lane];
    const Wide in = op.base.ends_with('c') ? flag : 0, a = input(1, lane), b = input(2, lane);
    const Wide product = T(op.has("hi") ? a * b >> (8 * sizeof(T)) : a * b);
    const Wide result = op.base.starts_with("mad")   ? product + input(3, lane) + in
                        : op.base.starts_with("add") ? a + b + in
                                                     : a - b - in;
    if (op.has("cc")) flag = U64(result >> (8 * sizeof(T))) & 1;
    warp[instruction.operands[0]][lane] = T(result);
  });
}

template <class T>
Handler bitwise(const Opcode& op) {
  using Unsigned = std::make_unsigned_t<T>;
  static constexpr U32 bits = 8 * sizeof(T);
  const std::string_view name = op.base;
  if (name == "shl") return each([](T a, U32 n) { return T(n >= bits ? 0 : U64(a) << n); });
  if (name == "shr")
    return each([](T a, U32 n) { return T(n >= bits ? (a >> (bits - 1)) >> 1 : a >> n); });
  if (name == "popc") return each([](Unsigned a) { return std::popcount(a); });
  if (name == "clz") return each([](Unsigned a) { return std::countl_zero(a); });
  if (name == "bfind" && op.modifiers.empty() && std::is_unsigned_v<T>)
    return each([](Unsigned a) { return U32(std::bit_width(a) - 1); });
  if (name == "brev") {
    return each([](Unsigned a) {
      U64 reversed = 0;
      for (U32 i = 0; i < bits; ++i) reversed |= U64((a >> i) & 1U) << (bits - 1 - i);
      return reversed;
    });
  }
  if (name == "bfe") {
    return each([](T a, std::uint8_t start, std::uint8_t length) {
      const U32 top = std::min<U32>(start + length, bits);
      if (length == 0 || start >= bits) return T(length == 0 ? 0 : (a >> (bits - 1)) >> 1);
      return T(T(U64(a) << (bits - top)) >> (bits - top + start));
    });
  }
  if (name == "bfi") {
    return each([](Unsigned field, Unsigned into, std::uint8_t start, std::uint8_t length) {
      const U64 place =
          start >= bits ? 0 : (length >= 64 ? ~U64{0} : (U64{1} << length) - 1) << start;
      return Unsigned((into & ~place) | ((U64(field) << (start % 64)) & place));
    });
  }
  if (name == "shf" && op.has("wrap") && op.has("l"))
    return each(
        [](U32 low, U32 high, U32 n) { return U32((U64{high} << 32 | low) << (n & 31) >> 32); });
  if (name == "shf" && op.has("wrap") && op.has("r"))
    return each([](U32 low, U32 high, U32 n) { return U32((U64{high} << 32 | low) >> (n & 31)); });
  if (name == "prmt" && op.modifiers.empty()) {
    return each([](U32 low, U32 high, U32 selectors) {
      U32 result = 0;
      for (int i = 0; i < 4; ++i, selectors >>= 4) {
        const auto byte = std::uint8_t((U64{high} << 32 | low) >> (8 * (selectors & 7)));
        result |= U32((selectors & 8) == 0 ? byte : (byte >> 7) * 0xFF) << (8 * i);
      }
      return result;
    });
  }
  return nullptr;
}

/// Sums and low products are done in 64 unsigned bits, where overflow is defined.
template <class T>
Handler integer(const Opcode& op) {
  using Wide = std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>;
  const std::string_view name = op.base;
  if (op.has("cc") || name == "addc" || name == "subc" || name == "madc")
    return with_carry<std::make_unsigned_t<T>>;
  if (name == "add") return each([](U64 a, U64 b) { return T(a + b); });
  if (name == "sub") return each([](U64 a, U64 b) { return T(a - b); });
  if (name == "neg") return each([](U64 a) { return T(-a); });
  if (name == "mul" && op.has("lo")) return each([](U64 a, U64 b) { return T(a * b); });
  if (name == "mad" && op.has("lo")) return each([](U64 a, U64 b, U64 c) { return T(a * b + c); });
  if (name == "mul" && op.has("wide"))
    return each([](T a, T b) { return to_bits(a) * to_bits(b); });
  if (name == "mad" && op.has("wide"))
    return each([](T a, T b, U64 c) { return to_bits(a) * to_bits(b) + c; });
  if (name == "mul" && op.has("hi"))
    return each([](T a, T b) { return T(Wide(a) * Wide(b) >> (8 * sizeof(T))); });
  if (name == "dp2a" && op.has("lo") && op.types == std::vector<std::string_view>{"u32", "u32"})
    return each([](U32 a, U32 b, U32 c) {
      return c + (a & 0xFFFF) * (b & 0xFF) + (a >> 16) * (b >> 8 & 0xFF);
    });
  if (name == "div") return each([](T a, T b) { return T(b == 0 ? -1 : Wide(a) / Wide(b)); });
  if (name == "rem") return each([](T a, T b) { return T(b == 0 ? -1 : Wide(a) % Wide(b)); });
  if (name == "abs") return each([](T a) { return T(a > 0 ? to_bits(a) : -to_bits(a)); });
  if (name == "min") return each([](T a, T b) { return std::min(a, b); });
  if (name == "max") return each([](T a, T b) { return std::max(a, b); });
  return bitwise<T>(op);
}

/// The names that end in u also hold if either side is NaN.
template <class T>
Handler comparison(std::string_view test) {
  if (test == "eq") return each([](T a, T b) { return a == b; });
  if (test == "ne") return each([](T a, T b) { return a < b || a > b; });
  if (test == "lt" || test == "lo") return each([](T a, T b) { return a < b; });
  if (test == "le" || test == "ls") return each([](T a, T b) { return a <= b; });
  if (test == "gt" || test == "hi") return each([](T a, T b) { return a > b; });
  if (test == "ge" || test == "hs") return each([](T a, T b) { return a >= b; });
  if constexpr (std::is_floating_point_v<T>) {
    if (test == "equ") return each([](T a, T b) { return !(a < b || a > b); });
    if (test == "neu") return each([](T a, T b) { return a != b; });
    if (test == "ltu") return each([](T a, T b) { return !(a >= b); });
    if (test == "leu") return each([](T a, T b) { return !(a > b); });
    if (test == "gtu") return each([](T a, T b) { return !(a <= b); });
    if (test == "geu") return each([](T a, T b) { return !(a < b); });
    if (test == "num") return each([](T a, T b) { return !std::isunordered(a, b); });
    if (test == "nan") return each([](T a, T b) { return std::isunordered(a, b); });
  }
  return nullptr;
}

/// From a float to an integer, conversion saturates. NaN gives 0, or only the highest bit if either
/// type has 64 bits (the PTX manual, "cvt").
template <class To, class From>
To saturated(From x) {
  if constexpr (std::is_floating_point_v<To>) return To(x);
  else if (x >= From(std::numeric_limits<To>::max())) return std::numeric_limits<To>::max();
  else if (!std::isnan(x)) return To(std::max(x, From(std::numeric_limits<To>::min())));
  else return sizeof(From) == 8 || sizeof(To) == 8 ? To(U64{1} << (8 * sizeof(To) - 1)) : 0;
}

template <class To, class From>
Handler conversion(const Opcode& op) {
  if constexpr (std::is_floating_point_v<From>) {
    if (op.has("rni")) return each([](From x) { return saturated<To>(std::nearbyint(x)); });
    if (op.has("rzi")) return each([](From x) { return saturated<To>(std::trunc(x)); });
    if (op.has("rmi")) return each([](From x) { return saturated<To>(std::floor(x)); });
    if (op.has("rpi")) return each([](From x) { return saturated<To>(std::ceil(x)); });
    if (op.has("sat")) return each([](From x) { return To(x > 0 ? std::min(x, From(1)) : 0); });
  }
  if (op.has("sat")) return nullptr;
  const auto convert = [](From x) { return To(x); };  // NOLINT(bugprone-signed-char-misuse)
  if constexpr (std::is_floating_point_v<To>) return rounded(op, convert);
  else return each(convert);
}

/// Also packs and unpacks vectors, and adds the offset of a variable's address.
void move(Warp& warp, const Instruction& instruction, Mask mask) {
  const auto& operands = instruction.operands;
  const std::size_t parts = operands.size() - 1, bits = std::size_t{8} * instruction.bytes / parts;
  const U64 part_mask = bits == 64 ? ~U64{0} : (U64{1} << bits) - 1;
  for_each_lane(mask, [&](int lane) {
    U64 whole = instruction.destinations > 1 ? warp[operands.back()][lane] : instruction.offset;
    for (std::size_t i = 0; i < parts; ++i) {
      if (instruction.destinations > 1) warp[operands[i]][lane] = (whole >> (i * bits)) & part_mask;
      else whole += (warp[operands[i + 1]][lane] & part_mask) << (i * bits);
    }
    if (instruction.destinations == 1) warp[operands[0]][lane] = whole;
  });
}

Handler choose(const Instruction& instruction, const Opcode& op) {
  const std::string_view name = op.base;
  if (name == "mov" || name == "cvta")
    return instruction.operands.size() == 2 && instruction.offset == 0
               ? each([](U64 a) { return a; })
               : move;
  if (instruction.destinations > 1 || std::ranges::any_of(instruction.operands, &Operand::negated))
    return nullptr;
  if (name == "and") return each([](U64 a, U64 b) { return a & b; });
  if (name == "or") return each([](U64 a, U64 b) { return a | b; });
  if (name == "xor") return each([](U64 a, U64 b) { return a ^ b; });
  if (name == "not") return each([](U64 a) { return ~a; });
  if (name == "selp") return each([](U64 a, U64 b, bool first) { return first ? a : b; });
  return with_type(op.types[0], [&]<class T>(T /*type*/) -> Handler {
    if constexpr (std::is_same_v<T, bool>) return nullptr;
    else if (name == "setp")
      return instruction.operands.size() == 3 ? comparison<T>(op.modifiers.at(0)) : nullptr;
    else if (name == "cvt")
      return with_type(op.types.at(1),
                       [&]<class From>(From /*type*/) { return conversion<T, From>(op); });
    else if (op.has("sat") || op.has("NaN")) return nullptr;
    else if constexpr (std::is_floating_point_v<T>) return floating<T>(op);
    else return integer<T>(op);
  });
}

}  // namespace

bool bind_arithmetic(Instruction& instruction, const Opcode& opcode) {
  if (opcode.types.empty()) return false;
  static const std::set<std::string_view> counted{"add",  "sub",   "mul", "div", "rcp",
                                                  "sqrt", "rsqrt", "ex2", "lg2"};
  instruction.bytes = type_bytes(opcode.types[0]);
  if (opcode.types[0][0] == 'f')
    instruction.flops = opcode.base == "fma" ? 2 : int(counted.contains(opcode.base));
  instruction.handler = choose(instruction, opcode);
  return instruction.handler != nullptr;
}

}  // namespace gpusim
