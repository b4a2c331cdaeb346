// A detonation in stoichiometric hydrogen-air: the one-dimensional reactive Euler equations, by
// finite volumes with Strang splitting. Lockstep does the chemistry of every cell in every step,
// and finds T from the energy.
//
// usage: detonation [CELLS [PLOT.svg]]
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <lockstep/lockstep.hpp>

#include "plot/svg.hpp"

namespace {

constexpr double length = 0.2, atmosphere = 101325, courant = 0.8;
/// An upper bound on the mixture's ratio of heat capacities, for estimates of wave speeds.
constexpr double gamma_bound = 1.45;

/// A tube that is closed on the left, where a pocket of hot, dense gas starts the wave.
class Tube {
 public:
  explicit Tube(std::size_t cells)
      : n_(cells),
        dx_(length / double(cells)),
        conserved_(n_ * width_),
        flux_((n_ + 1) * width_),
        fractions_(n_ * species_),
        temperature_(n_),
        pressure_(n_),
        density_(n_),
        velocity_(n_),
        energy_(n_),
        step_(n_) {
    const std::vector<double> fresh = mechanism_.premixed("H2", "O2:1,N2:3.76", 1);
    for (std::size_t i = 0; i < n_; ++i) {
      // A longer pocket would still be overdriving the wave at the end of the tube.
      const bool driver = position(i) < 0.002;
      temperature_[i] = driver ? 2500 : 300;
      const double density =
          mechanism_.density(temperature_[i], driver ? 50 * atmosphere : atmosphere, fresh);
      for (std::size_t k = 0; k < species_; ++k) cell(i)[k] = density * fresh[k];
      cell(i)[species_ + 1] = density * mechanism_.internal_energy(temperature_[i], fresh);
    }
    update_primitives();
  }

  /// One step of flow, chemistry, flow. Returns its length.
  double advance() {
    double fastest = 0;
    for (std::size_t i = 0; i < n_; ++i)
      fastest = std::max(fastest, std::abs(velocity_[i]) + sound_speed(i));
    const double dt = courant * dx_ / fastest;
    flow(dt / 2);
    require(reactor_.advance({.temperature = temperature_,
                              .pressure = pressure_,
                              .density = density_,
                              .mass_fractions = fractions_,
                              .step = step_},
                             dt));
    // At constant volume, reaction changes neither the momentum nor the total energy.
    for (std::size_t i = 0; i < n_; ++i) {
      for (std::size_t k = 0; k < species_; ++k)
        cell(i)[k] = density_[i] * fractions_[i * species_ + k];
    }
    flow(dt / 2);
    return dt;
  }

  double front() const {
    std::size_t i = n_ - 1;
    while (i > 0 && pressure_[i] < 2 * atmosphere) --i;
    return position(i);
  }

  /// Adds the present pressure and temperature to a figure with a panel for each.
  void draw(lockstep::detail::Figure& figure, double time) const {
    for (const int panel : {0, 1}) {
      lockstep::detail::Path path;
      for (std::size_t i = 0; i < n_; ++i)
        path.push_back({position(i), panel == 0 ? pressure_[i] / atmosphere : temperature_[i]});
      auto& series = figure.panels[panel].series;
      series.push_back({.paths = {path},
                        .colour = int(series.size()),
                        .label = std::to_string(std::lround(time * 1e6)) + " µs"});
    }
  }

 private:
  double position(std::size_t i) const { return (double(i) + 0.5) * dx_; }
  /// Each species' density, the momentum and the total energy.
  double* cell(std::size_t i) { return &conserved_[i * width_]; }
  double sound_speed(std::size_t i) const {
    return std::sqrt(gamma_bound * pressure_[i] / density_[i]);
  }
  static void require(const lockstep::Report& report) {
    if (!report.ok())
      throw lockstep::Error("cell " + std::to_string(report.first_failure) + " failed");
  }

  void update_primitives() {
    for (std::size_t i = 0; i < n_; ++i) {
      density_[i] = 0;
      for (std::size_t k = 0; k < species_; ++k) density_[i] += cell(i)[k];
      for (std::size_t k = 0; k < species_; ++k)
        fractions_[i * species_ + k] = cell(i)[k] / density_[i];
      velocity_[i] = cell(i)[species_] / density_[i];
      energy_[i] = cell(i)[species_ + 1] / density_[i] - velocity_[i] * velocity_[i] / 2;
    }
    require(reactor_.temperature_from_energy(
        {.temperature = temperature_, .mass_fractions = fractions_}, energy_));
    for (std::size_t i = 0; i < n_; ++i)
      pressure_[i] =
          density_[i] / mechanism_.density(temperature_[i], 1,
                                           std::span(fractions_).subspan(i * species_, species_));
  }

  /// The HLLC flux (Toro, Spruce and Speares, 1994) between two cells.
  void face_flux(std::size_t left, std::size_t right, double* flux) {
    const double slowest =
        std::min(velocity_[left] - sound_speed(left), velocity_[right] - sound_speed(right));
    const double fastest =
        std::max(velocity_[left] + sound_speed(left), velocity_[right] + sound_speed(right));
    const double left_mass = density_[left] * (slowest - velocity_[left]),
                 right_mass = density_[right] * (fastest - velocity_[right]);
    const double contact = (pressure_[right] - pressure_[left] + left_mass * velocity_[left] -
                            right_mass * velocity_[right]) /
                           (left_mass - right_mass);
    const std::size_t side = contact >= 0 ? left : right;
    const double u = velocity_[side], p = pressure_[side],
                 wave = contact >= 0 ? std::min(slowest, 0.0) : std::max(fastest, 0.0);
    const double* state = cell(side);
    const double squeeze = wave == 0 ? 1 : (wave - u) / (wave - contact);
    for (std::size_t k = 0; k < species_; ++k) flux[k] = state[k] * (u + wave * (squeeze - 1));
    flux[species_] =
        state[species_] * u + p + wave * (squeeze * density_[side] * contact - state[species_]);
    const double star_energy =
        wave == 0 ? 0
                  : squeeze * (state[species_ + 1] +
                               (contact - u) * (density_[side] * contact + p / (wave - u)));
    flux[species_ + 1] = (state[species_ + 1] + p) * u + wave * (star_energy - state[species_ + 1]);
  }

  void flow(double dt) {
    flux_[species_] = pressure_[0];  // Only pressure acts through the wall.
    for (std::size_t face = 1; face <= n_; ++face)
      face_flux(face - 1, std::min(face, n_ - 1), &flux_[face * width_]);
    for (std::size_t j = 0; j < conserved_.size(); ++j)
      conserved_[j] -= dt / dx_ * (flux_[j + width_] - flux_[j]);
    update_primitives();
  }

  lockstep::Mechanism mechanism_ = lockstep::Mechanism::hydrogen();
  lockstep::Reactor reactor_{
      mechanism_, {.kind = lockstep::ReactorKind::constant_volume}, {.rtol = 1e-5, .atol = 1e-10}};
  std::size_t species_ = mechanism_.species().size(), width_ = species_ + 2, n_;
  double dx_;
  std::vector<double> conserved_, flux_, fractions_, temperature_, pressure_, density_, velocity_,
      energy_, step_;
};

}  // namespace

int main(int argc, char** argv) try {
  Tube tube(std::clamp(argc > 1 ? std::stoi(argv[1]) : 2000, 100, 1'000'000));
  lockstep::detail::Figure figure{"Hydrogen-air detonation",
                                  {{{"x (m)"}, {"P (atm)"}}, {{"x (m)"}, {"T (K)"}}}};
  double time = 0;
  std::vector<double> times, places;
  for (const double goal : {0.2, 0.45, 0.7, 0.95}) {
    while (tube.front() < goal * length && time < 1e-3) time += tube.advance();
    times.push_back(time);
    places.push_back(tube.front());
    tube.draw(figure, time);
  }
  // Over the second half, when the wave has forgotten how it was started.
  std::printf("speed %.1f m/s\n", (places[3] - places[1]) / (times[3] - times[1]));
  std::ofstream plot(argc > 2 ? argv[2] : "detonation.svg");
  return (plot << lockstep::detail::to_svg(figure)).flush() ? 0 : 1;
} catch (const std::exception& error) {
  std::printf("error: %s\n", error.what());
  return 1;
}
