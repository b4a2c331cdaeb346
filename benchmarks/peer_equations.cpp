#include "peer_equations.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "chemistry/scalar_reactor.hpp"
#include "robertson.hpp"

using namespace lockstep;
using namespace lockstep::detail;

namespace {

/// Equations whose unknowns are the first of a row's values, with a dense Jacobian.
class DenseEquations : public PeerEquations {
 public:
  DenseEquations(int size, double tolerance, bool by_columns) : values_(std::size_t(size) * size) {
    atol.assign(size, tolerance);
    for (int k = 0; k < size * size; ++k) {
      pattern.push_back({k % size, k / size});
      places.push_back(by_columns ? k : k % size * size + k / size);
    }
  }
  void load(const double* row, const double* parameters, double* y) override {
    parameters_ = parameters;
    std::copy_n(row, atol.size(), y);
  }
  void store(const double* y, double* row) const override { std::copy_n(y, atol.size(), row); }

 protected:
  const double* parameters_ = nullptr;
  std::vector<double> values_;
};

struct RobertsonEquations final : DenseEquations {
  explicit RobertsonEquations(const Work& work) : DenseEquations(3, work.atol, false) {}

  void rhs(double t, const double* y, double* f) override { Robertson{}(t, y, parameters_, f); }
  const double* jacobian(double t, const double* y) override {
    Robertson{}.jacobian(t, y, parameters_, values_.data());
    return values_.data();
  }
};

class GeneratedEquations final : public DenseEquations {
 public:
  GeneratedEquations(const Work& work, const Generated& code)
      : DenseEquations(work.state_count - 1, work.atol, true), code_(code) {}

  void store(const double* y, double* row) const override {
    DenseEquations::store(y, row);
    row[atol.size()] = 1 - std::accumulate(y + 1, y + atol.size(), 0.0);
  }
  void rhs(double t, const double* y, double* f) override { code_.rhs(t, *parameters_, y, f); }
  const double* jacobian(double t, const double* y) override {
    std::ranges::fill(values_, 0);
    code_.jacobian(t, *parameters_, y, values_.data());
    return values_.data();
  }

 private:
  Generated code_;
};

class TableEquations final : public PeerEquations {
 public:
  TableEquations(const Work& work, const Mechanism& mechanism)
      : reactor_(mechanism, work.constant_pressure != 0),
        weights_(mechanism.molecular_weights()),
        unread_(reactor_.size()) {
    for (const double weight : weights_) atol.push_back(work.atol / weight);
    // As in Lockstep, the total of the moles has no tolerance of its own.
    atol.insert(atol.end(), {work.atol, 1e30});
    std::set<std::pair<int, int>> by_column;
    for (const Entry& entry : MechanismAccess::data(mechanism)->table_data.pattern())
      by_column.emplace(entry.column, entry.row);
    for (int k = 0; k < reactor_.size(); ++k) by_column.emplace(k, k);
    for (const auto& [column, row] : by_column) {
      pattern.push_back({row, column});
      places.push_back(reactor_.analysis().position({row, column}));
    }
  }

  void load(const double* row, const double* density, double* y) override {
    std::ranges::copy(reactor_.start(row[0], *density, {row + 1, weights_.size()}), y);
  }
  void store(const double* y, double* row) const override {
    row[0] = y[weights_.size()];
    for (std::size_t k = 0; k < weights_.size(); ++k) row[1 + k] = y[k] * weights_[k];
  }
  void rhs(double /*t*/, const double* y, double* f) override { reactor_.rhs(y, f); }
  const double* jacobian(double /*t*/, const double* y) override {
    return reactor_.jacobian(y, unread_.data()).data();
  }

 private:
  ScalarReactor reactor_;
  std::vector<double> weights_, unread_;
};

}  // namespace

std::unique_ptr<PeerEquations> peer_equations(const Work& work, const Generated* generated) {
  if (generated != nullptr) return std::make_unique<GeneratedEquations>(work, *generated);
  if (work.mechanism == nullptr) return std::make_unique<RobertsonEquations>(work);
  static std::map<std::string, Mechanism> loaded;
  return std::make_unique<TableEquations>(
      work, loaded.try_emplace(work.mechanism, work.mechanism, work.phase).first->second);
}
