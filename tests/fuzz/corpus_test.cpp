#include <gtest/gtest.h>

#include "model/running/cache.hpp"
#include "parsers.hpp"

/// The fuzzers' seeds, and anything that they find. A name tells whether the input is valid.
TEST(Fuzz, TheCorpusIsAcceptedOrRefusedAsNamed) {
  int files = 0;
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator(LOCKSTEP_TEST_DATA "/../fuzz/corpus")) {
    if (!entry.is_regular_file()) continue;
    const std::filesystem::path& path = entry.path();
    EXPECT_EQ(
        parse_bytes(path.parent_path().filename().string(), lockstep::detail::read_file(path)),
        path.filename().string().starts_with("valid"))
        << path;
    ++files;
  }
  EXPECT_GE(files, 10);
}
