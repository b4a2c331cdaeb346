#include <gtest/gtest.h>
#include <sys/mman.h>

#include "../core/cells.hpp"

using namespace lockstep;

/// Only the pages that are touched take memory.
TEST(Sizes, StridesReachBeyondTwoToTheThirtyFirstElements) {
  constexpr Index stride = (Index{1} << 31) + 8;
  constexpr std::size_t bytes = (stride + 16) * sizeof(float);
  void* block = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  ASSERT_NE(block, MAP_FAILED);
  auto* rows = static_cast<float*>(block);
  const Mechanism hydrogen = Mechanism::hydrogen();
  for (float* row : {rows, rows + stride}) {
    row[0] = 1500;
    row[1] = 1e5;
    std::ranges::copy(hydrogen.premixed("H2", "O2", 1), row + 2);
  }
  const auto view = [rows](int offset) { return View::strided(rows + offset, 2, stride); };
  EXPECT_TRUE(Reactor(hydrogen).advance({view(0), view(1), {}, view(2)}, 1e-4).ok());
  EXPECT_GT(rows[stride], 2500);
  EXPECT_EQ(rows[stride], rows[0]);
  munmap(block, bytes);
}
