#include <gmock/gmock.h>

#include <bit>
#include <cmath>
#include <random>
#include <set>

#include "model/running/cache.hpp"
#include "solve/rows.hpp"
#include "table/ensemble.hpp"
#include "table/writer.hpp"

using namespace lockstep;
using namespace lockstep::detail;

namespace {

TEST(Table, RandomOnesRoundTripToTheSameBits) {
  const ScratchFolder folder(std::filesystem::temp_directory_path());
  const std::vector<std::string> texts{"plain", "a,b;c", "say \"x\"", "two\nlines", " padded ",
                                       "#7",    "",      "-3",        "Größe ∂ 🔥"};
  for (const char* name : {"t.csv", "t.tsv", "t.npy"}) {
    std::mt19937_64 random(texts.size());
    std::vector<double> values{0.0, -0.0, INFINITY, 5e-324, 1.7976931348623157e308, 1234};
    while (values.size() < 2000) {
      if (const auto value = std::bit_cast<double>(random()); !std::isnan(value))
        values.push_back(value);
    }
    TableWriter writer(folder.path() / name, {{"id", Column::Kind::text, {}, 20}, {"a"}, {"b"}});
    for (std::size_t i = 0; i < 1000; ++i)
      writer.write(std::span(values).subspan(2 * i, 2), {&texts[i % texts.size()], 1});
    writer.commit();
    Ensemble ensemble({.table = folder.path() / name}, {{"a", "b"}});
    Chunk chunk;
    ensemble.read(5000, chunk);
    ASSERT_EQ(chunk.count, 1000) << name;
    EXPECT_EQ(std::memcmp(chunk.values.data(), values.data(), values.size() * sizeof(double)), 0)
        << name;
    for (std::size_t i = 0; i < 1000; ++i)
      ASSERT_EQ(chunk.texts[i], texts[i % texts.size()]) << name;
  }
}

TEST(Ensemble, ListsHitRoundNumbers) {
  EXPECT_THAT(parse_list("0:0.4:5"), testing::ElementsAre(0, 0.1, 0.2, 0.3, 0.4));
  EXPECT_THAT(parse_list("1e-2:1e1:4:log"), testing::ElementsAre(0.01, 0.1, 1, 10));
  for (const char* bad : {"1:2", "1:2:0", "0:1:3:log", "1,,2", "nan", "1:2:1e9"})
    EXPECT_THROW(parse_list(bad), InputError) << bad;
}

TEST(Ensemble, ALatinHypercubeHasOnePointInEachStratumAndFollowsItsSeed) {
  const auto draw = [](const char* seed) {
    Chunk chunk;
    Ensemble({.samples = {"a=0:1000", "b=1:1e10:log"}, .sample_count = "1000", .seed = seed},
             {{"a", "b"}})
        .read(1000, chunk);
    return chunk.values;
  };
  const std::vector<double> values = draw("1");
  std::set<int> a, b;
  double correlation = 0;
  for (std::size_t i = 0; i < 2000; i += 2) {
    a.insert(int(values[i]));
    b.insert(int(100 * std::log10(values[i + 1])));
    correlation += 12 * (values[i] / 1000 - 0.5) * (std::log10(values[i + 1]) / 10 - 0.5) / 1000;
  }
  EXPECT_EQ(a.size(), 1000);
  EXPECT_EQ(b.size(), 1000);
  EXPECT_LT(std::abs(correlation), 0.1);
  EXPECT_EQ(values, draw("1"));
  EXPECT_NE(values, draw("2"));
}

TEST(Sizes, PassTwoToTheThirtyFirst) {
  EXPECT_EQ(Ensemble({.sweeps = {"a=0:1:100000", "b=0:1:100000"}}, {{"a", "b"}}).size(),
            10'000'000'000);
  Job job;
  job.fields[slot::state].components = 1000;
  EXPECT_EQ(PackedJob(job, 3'000'000'000, nullptr).bytes, 24'000'000'000'000);
}

}  // namespace
