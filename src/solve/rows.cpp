#include "solve/rows.hpp"

#include <algorithm>

#include "solve/engine.hpp"

namespace lockstep::detail {
namespace {

template <std::size_t Bytes>
void copy_strided(char* to, Index to_stride, const char* from, Index from_stride, Index count) {
  for (Index i = 0; i < count; ++i) std::memcpy(to + i * to_stride, from + i * from_stride, Bytes);
}

/// In the longest pieces that both layouts allow.
void copy_field(const Field& to, const Field& from, Index count) {
  const Index element = from.element_bytes(), row = row_bytes(from);
  const auto both = [&](Index Field::* stride, Index bytes) {
    return to.*stride == bytes && from.*stride == bytes;
  };
  const bool whole_rows = from.components == 1 || both(&Field::component_stride, element);
  if (whole_rows && both(&Field::system_stride, row)) {
    std::memcpy(to.data, from.data, count * row);
  } else if (whole_rows && row > 8) {
    for (Index i = 0; i < count; ++i) std::memcpy(&to.as<char>(i), &from.as<char>(i), row);
  } else {
    for (int k = 0; k < from.components; ++k) {
      char* const target = &to.as<char>(0, k);
      const char* const source = &from.as<char>(0, k);
      if (both(&Field::system_stride, element)) std::memcpy(target, source, count * element);
      else
        (element == 8 ? copy_strided<8> : copy_strided<4>)(target, to.system_stride, source,
                                                           from.system_stride, count);
    }
  }
}

}  // namespace

void copy_rows(const Job& to, const Job& from, bool written_only, int threads) {
  // A piece of one component is long enough to stream, and all of them stay in the cache.
  constexpr Index piece = 2048;
  const Index pieces = (from.count + piece - 1) / piece;
  threads = pieces > 1 && may_use_threads() ? threads : 1;
#pragma omp parallel for num_threads(threads) if (threads > 1)
  for (Index i = 0; i < pieces; ++i) {
    const Index first = i * piece, count = std::min(piece, from.count - first);
    const Job targets = slice(to, first, count), sources = slice(from, first, count);
    for (int slot = 0; slot < slot::count; ++slot) {
      const Field &source = sources.fields[slot], &target = targets.fields[slot];
      if (source && target && (source.written || !written_only)) copy_field(target, source, count);
    }
  }
}

}  // namespace lockstep::detail
