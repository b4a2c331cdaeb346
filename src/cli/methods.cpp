// The commands that describe methods and the machine.
#include <cmath>

#include "cli/commands.hpp"
#include "lockstep/machine.hpp"
#include "lockstep/stability.hpp"
#include "method/analysis.hpp"
#include "plot/svg.hpp"
#include "solve/gpu_probe.hpp"
#include "support/text.hpp"

namespace lockstep::cli {
namespace {

std::string_view estimate_name(const Method& method) {
  const Estimate estimate = choose_estimate(method, true);
  return estimate == Estimate::embedded   ? "embedded"
         : estimate == Estimate::filtered ? "filtered"
                                          : "doubling";
}

std::string_view stability_name(const Stability& s) {
  return s.l_stable() ? "L" : s.a_stable() ? "A" : "-";
}

/// The built-in names and citations hold nothing that needs an escape.
std::string json_text(const std::string& text) { return text.empty() ? "null" : '"' + text + '"'; }
std::string json_number(double value) { return std::isfinite(value) ? number_text(value) : "null"; }
std::string json_order(int order) { return order > 0 ? std::to_string(order) : "null"; }

std::string json_properties(const Stability& s) {
  return fmt::format(
      R"("R_inf": {}, "A_stable": {}, "L_stable": {}, "real_stability_limit": {}, "imag_stability_limit": {})",
      json_number(s.at_infinity()), s.a_stable(), s.l_stable(), json_number(s.real_limit()),
      json_number(s.imaginary_limit()));
}

std::string json_entry(const Method& m) {
  return fmt::format(
      R"({{"name": {}, "arkode_name": {}, "kind": "{}", "stages": {}, "order": {}, "embedded_order": {}, "dense_order": {}, "estimate": "{}", )"
      R"("stiffly_accurate": {}, {}, "embedding": {}, "citation": {}}})",
      json_text(m.name), json_text(m.arkode_name), name(m.kind), m.b.size(), m.order,
      json_order(m.embedded_order), json_order(m.dense_order), estimate_name(m),
      stiffly_accurate(m), json_properties(Stability(m)),
      m.bhat.empty() ? "null" : "{" + json_properties(Stability(m, Stability::Of::embedding)) + "}",
      json_text(m.citation));
}

std::string table_row(const Method& m) {
  const Stability s(m);
  const auto bounded = [](double value) {
    return std::isfinite(value) ? fmt::format("{:.3g}", value) : "-";
  };
  return fmt::format(
      "| {:<23} | {:<10} | {:>6} | {:<5} | {:<6} | {:>6} | {:>5} | {:>5} | {:<8} | {:<5} | {} |\n",
      m.name, name(m.kind), m.b.size(),
      m.bhat.empty() ? std::to_string(m.order) : fmt::format("{}({})", m.order, m.embedded_order),
      stability_name(s), bounded(s.at_infinity()), bounded(s.real_limit()),
      bounded(s.imaginary_limit()), estimate_name(m),
      m.dense.empty() ? "-" : std::to_string(m.dense_order), m.citation);
}

/// Such as -2, 3i, or -2+1i; also with j.
std::complex<double> parse_complex(std::string text) {
  const std::string given = text;
  std::erase(text, ' ');
  std::string real = text, imaginary = "0";
  if (text.ends_with('i') || text.ends_with('j')) {
    text.pop_back();
    std::size_t sign = text.find_last_of("+-");
    while (sign != std::string::npos && sign > 0 &&
           (text[sign - 1] == 'e' || text[sign - 1] == 'E'))
      sign = text.find_last_of("+-", sign - 1);
    if (sign == std::string::npos) sign = 0;
    real = sign == 0 ? "0" : text.substr(0, sign);
    imaginary = text.substr(sign);
    if (imaginary.empty() || imaginary == "+" || imaginary == "-") imaginary += '1';
  }
  const auto x = parse_number(real), y = parse_number(imaginary);
  if (!x || !y || !std::isfinite(*x) || !std::isfinite(*y))
    refuse("--at must be a complex number such as -2+1i, not {}", quote(given));
  return {*x, *y};
}

std::string describe(std::string_view which, int order, const Stability& s) {
  const auto bounded = [](double value) {
    return std::isfinite(value) ? fmt::format("{:.11g}", value) : "unbounded";
  };
  return fmt::format(
      "{}, of order {}:\n  R(infinity)      {}\n  A-stable         {}\n  L-stable         {}\n  "
      "real limit       {}\n  imaginary limit  {}\n",
      which, order, bounded(s.at_infinity()), s.a_stable() ? "yes" : "no",
      s.l_stable() ? "yes" : "no", bounded(s.real_limit()), bounded(s.imaginary_limit()));
}

}  // namespace

int list_methods(const Arguments& arguments) {
  std::vector<std::string> entries;
  for (const Method& method : methods())
    entries.push_back(arguments.json ? json_entry(method) : table_row(method));
  constexpr const char* head =
      "| Method                  | Kind       | Stages | Order | Stable | R(inf) |  Real |  Imag | "
      "Estimate | Dense | Source |\n"
      "|-------------------------|------------|-------:|-------|--------|-------:|------:|------:|-"
      "---------|-------|--------|\n";
  write_text("",
             arguments.json ? "[\n" + join(entries, ",\n") + "\n]\n" : head + join(entries, ""));
  return 0;
}

int stability(const Arguments& arguments) {
  const Method method = find_method(arguments.file);
  check_outputs(arguments);
  std::string text;
  if (!arguments.at.empty()) {
    const auto r =
        Stability(method, arguments.embedding ? Stability::Of::embedding
                                              : Stability::Of::method)(parse_complex(arguments.at));
    text = fmt::format("{} {} {}\n", r.real() + 0.0, r.imag() + 0.0, std::abs(r));
  } else {
    text = describe(method.name, method.order, Stability(method));
    if (!method.bhat.empty())
      text += describe("Its embedding", method.embedded_order,
                       Stability(method, Stability::Of::embedding));
  }
  if (!arguments.plot.empty()) write_text(arguments.plot, to_svg(stability_figure(method)));
  write_text("", text);
  return 0;
}

int info(const Arguments& arguments) {
  const Machine found = machine();
  std::string text = fmt::format(
      "lockstep {}\ninstruction set: {}\nthreads: {}\ndefault method: {}\nMPI: {}\n", version(),
      found.instruction_set, found.threads, default_method, LOCKSTEP_WITH_MPI ? "yes" : "no");
  for (std::size_t i = 0; i < found.gpus.size(); ++i) {
    const Gpu& gpu = found.gpus[i];
    text += fmt::format("GPU {}: {}, sm_{}, {} multiprocessors, {} MiB\n", i, gpu.name,
                        gpu.compute_capability, gpu.multiprocessors, gpu.memory >> 20);
  }
  if (!found.why_no_gpu.empty()) text += fmt::format("GPU: none usable: {}\n", found.why_no_gpu);
  if (arguments.libraries) text += join(describe_cuda_libraries(), "\n") + "\n";
  write_text("", text);
  return 0;
}

}  // namespace lockstep::cli
