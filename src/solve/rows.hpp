// Moves systems' rows between a caller's arrays and packed buffers, for a GPU or another rank.
#pragma once

#include <cstring>
#include <span>

#include "lockstep/error.hpp"
#include "solve/reports.hpp"

namespace lockstep::detail {

inline Index row_bytes(const Field& field) {
  return Index{field.components} * field.element_bytes();
}

/// An Outcome or a Diagnosis for each system, to be written.
template <class T>
Field field_of(std::span<T> records) {
  return {reinterpret_cast<char*>(records.data()),
          sizeof(T),
          sizeof(T),
          1,
          same<T, Outcome> ? Element::outcome : Element::diagnosis,
          true};
}

/// So that a call which is cut short still tells which systems it advanced. In host memory.
inline void mark_untouched(const Field& outcomes, Index count) {
  for (Index system = 0; outcomes && system < count; ++system)
    outcomes.as<Outcome>(system) = untouched;
}

/// The first call of `progress`, so that even a call too short for any other can be cancelled.
inline void begin_progress(const Job& job, const Progress& progress) {
  if (!progress) return;
  mark_untouched(job.fields[slot::outcome], job.count);
  if (!progress(0)) throw Cancelled();
}

/// The systems from `first` on.
inline Job slice(Job job, Index first, Index count) {
  job.count = count;
  for (Field& field : job.fields)
    field.data = field ? field.data + first * field.system_stride : nullptr;
  return job;
}

/// A job's fields laid one after another, those that are written first.
struct PackedJob {
  Job job;
  Index written_bytes = 0, bytes = 0;

  /// With a null `buffer` only the sizes are of use. If it `keeps_layout`, an array that was laid
  /// out by component stays so, and needs no transposing.
  PackedJob(const Job& like, Index count, char* buffer, bool keeps_layout = false) : job(like) {
    job.count = count;
    for (const bool written : {true, false}) {
      for (Field& field : job.fields) {
        if (field.components == 0 || field.written != written) continue;
        field.data = buffer != nullptr ? buffer + bytes : nullptr;
        const Index element = field.element_bytes();
        const bool by_component = keeps_layout && field.system_stride == element;
        field.component_stride = by_component ? count * element : element;
        field.system_stride = by_component ? element : row_bytes(field);
        bytes += (count * row_bytes(field) + 7) / 8 * 8;
      }
      if (written) written_bytes = bytes;
    }
  }
};

template <class Copy>
void copy_row(const Job& to, Index to_system, const Job& from, Index from_system, bool written_only,
              Copy copy) {
  for (int slot = 0; slot < slot::count; ++slot) {
    const Field &source = from.fields[slot], &target = to.fields[slot];
    if (!source || !target || (written_only && !source.written)) continue;
    const int bytes = source.element_bytes();
    if (source.component_stride == bytes && target.component_stride == bytes) {
      copy(&target.as<char>(to_system), &source.as<char>(from_system), row_bytes(source));
      continue;
    }
    for (int i = 0; i < source.components; ++i)
      copy(&target.as<char>(to_system, i), &source.as<char>(from_system, i), bytes);
  }
}
inline void copy_row(const Job& to, Index to_system, const Job& from, Index from_system,
                     bool written_only) {
  copy_row(to, to_system, from, from_system, written_only,
           [](void* target, const void* source, std::size_t bytes) {
             std::memcpy(target, source, bytes);
           });
}

/// Every system of `from`, in host memory, on several threads.
void copy_rows(const Job& to, const Job& from, bool written_only, int threads);

}  // namespace lockstep::detail
