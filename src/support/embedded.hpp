// Files that the build compiles into the library, so that an installed copy needs no others.
#pragma once

#include <span>
#include <string_view>

namespace lockstep::detail {

struct EmbeddedFile {
  const char* name;
  const char* text;
};

/// The headers that a compiled model includes, by their include names.
std::span<const EmbeddedFile> kernel_headers();
std::span<const EmbeddedFile> hydrogen_files();

}  // namespace lockstep::detail
