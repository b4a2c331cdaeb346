// An event that changes the state.
#include <cstdio>
#include <lockstep/lockstep.hpp>

struct Ball {
  static constexpr int states = 2, parameters = 1, events = 1;  // height and speed; restitution

  template <class T>
  LOCKSTEP_FN void operator()(T /*t*/, const T* y, const T* /*p*/, T* dydt) const {
    dydt[0] = y[1];
    dydt[1] = -10;
  }
  template <class T>
  LOCKSTEP_FN void when(T /*t*/, const T* y, const T* /*p*/, T* values) const {
    values[0] = y[0];
  }
  LOCKSTEP_FN lockstep::EventRule rule(int /*event*/) const {
    return {.direction = lockstep::Direction::down, .changes_state = true};
  }
  template <class T>
  LOCKSTEP_FN void apply(int /*event*/, T /*t*/, T* y, const T* p) const {
    y[1] = -p[0] * y[1];
  }
};

int main() {
  // A record is t, the event's number and the state after it.
  constexpr int room = 8, record = 2 + Ball::states;
  std::vector<double> y{20, 0}, restitution{0.5}, log(std::size_t{room} * record);
  const lockstep::Report report = lockstep::Solver(Ball{}).advance(
      y, restitution, {0.0, 5.2}, {.events = log, .event_capacity = room});
  for (int i = 0; i < report.events && i < room; ++i) std::printf("%.6f\n", log[i * record]);
  return report.ok() ? 0 : 1;
}
