// Runs a procedure. Decoding an instruction is shared by every system in the pack.
#pragma once

#include "lockstep/math.hpp"
#include "model/running/program.hpp"

namespace lockstep::detail {

/// It is static, since each instruction set needs a copy of its own.
template <class T>
static LOCKSTEP_OUTLINE void interpret(const Procedure& procedure, const T& t, const T* y, T* r,
                                       T* out) {
  if (procedure.first == nullptr) return;
  for (const Bytecode* o = procedure.first;; ++o) {
#define LOCKSTEP_CASE(name, result) \
  case int(name): r[o->to] = (result); break;
#define LOCKSTEP_TEST(name, test) LOCKSTEP_CASE(Op::name, select(r[o->a] test r[o->b], T(1), T(0)))
#define LOCKSTEP_OF_TWO(name) LOCKSTEP_CASE(Op::name, math::name(r[o->a], r[o->b]))
#define LOCKSTEP_OF_ONE(name) LOCKSTEP_CASE(Op::name, math::name(r[o->a]))
    // clang-format off
    switch (o->code) {
      LOCKSTEP_CASE(Op::constant, T(o->value))
      LOCKSTEP_CASE(Op::time, t)
      LOCKSTEP_CASE(Op::state, y[o->a])
      LOCKSTEP_CASE(Op::add, r[o->a] + r[o->b])
      LOCKSTEP_CASE(Op::subtract, r[o->a] - r[o->b])
      LOCKSTEP_CASE(Op::multiply, r[o->a] * r[o->b])
      LOCKSTEP_CASE(Op::divide, r[o->a] / r[o->b])
      LOCKSTEP_CASE(Op::negate, -r[o->a])
      LOCKSTEP_TEST(less, <) LOCKSTEP_TEST(less_equal, <=) LOCKSTEP_TEST(equal, ==) LOCKSTEP_TEST(not_equal, !=)
      LOCKSTEP_CASE(Op::logical_and, min(r[o->a], r[o->b]))
      LOCKSTEP_CASE(Op::logical_or, max(r[o->a], r[o->b]))
      LOCKSTEP_CASE(Op::logical_not, T(1) - r[o->a])
      LOCKSTEP_CASE(Op::select, select(r[o->a] != T(0), r[o->b], r[o->c]))
      LOCKSTEP_OF_TWO(pow) LOCKSTEP_OF_TWO(min) LOCKSTEP_OF_TWO(max) LOCKSTEP_OF_TWO(atan2)
      LOCKSTEP_OF_ONE(abs) LOCKSTEP_OF_ONE(sqrt) LOCKSTEP_OF_ONE(exp) LOCKSTEP_OF_ONE(log) LOCKSTEP_OF_ONE(log10)
      LOCKSTEP_OF_ONE(sin) LOCKSTEP_OF_ONE(cos) LOCKSTEP_OF_ONE(tan)
      LOCKSTEP_OF_ONE(asin) LOCKSTEP_OF_ONE(acos) LOCKSTEP_OF_ONE(atan)
      LOCKSTEP_OF_ONE(sinh) LOCKSTEP_OF_ONE(cosh) LOCKSTEP_OF_ONE(tanh)
      LOCKSTEP_OF_ONE(floor) LOCKSTEP_OF_ONE(expm1) LOCKSTEP_OF_ONE(log1p) LOCKSTEP_OF_ONE(erf)
      LOCKSTEP_OF_ONE(erfc)
      LOCKSTEP_CASE(Op::locate, locate(procedure.tables + int(o->value), r[o->a]))
      LOCKSTEP_CASE(Op::entry, entry(procedure.tables + int(o->value), r[o->a]))
      LOCKSTEP_CASE(Code::scale, r[o->a] * T(o->value))
      case int(Code::sum): {
        T sum = mul_add(r[o->a], T(o->value), r[o->c]);
        for (const Bytecode* last = o + o->b; o != last;) {
          ++o;
          sum = mul_add(r[o->a], T(o->value), sum);
        }
        r[o->to] = sum;
        break;
      }
      LOCKSTEP_CASE(Code::ab_plus_c, mul_add(r[o->a], r[o->b], r[o->c]))
      LOCKSTEP_CASE(Code::ab_minus_c, mul_add(r[o->a], r[o->b], -r[o->c]))
      LOCKSTEP_CASE(Code::c_minus_ab, mul_add(-r[o->a], r[o->b], r[o->c]))
      case int(Code::put): out[o->to] = r[o->a]; break;
      case int(Code::add_to): out[o->to] = out[o->to] + r[o->a]; break;
      default: return;
    }
      // clang-format on
#undef LOCKSTEP_OF_ONE
#undef LOCKSTEP_OF_TWO
#undef LOCKSTEP_TEST
#undef LOCKSTEP_CASE
  }
}

}  // namespace lockstep::detail
