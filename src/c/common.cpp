// What reactors and solvers share: messages, options and bound arrays.
#include <algorithm>

#include "c/handles.hpp"
#include "chemistry/reactor_access.hpp"
#include "lockstep/machine.hpp"
#include "study/tolerances.hpp"
#include "support/text.hpp"

using namespace lockstep;
using namespace lockstep::detail;

static_assert(sizeof(lockstep_outcome) == sizeof(Outcome));
static_assert(LOCKSTEP_NOT_STEADY == status_count - 1);

namespace {

/// Of fixed size, so that reporting an error cannot itself fail.
using Message = std::array<char, 2048>;
thread_local Message last_error{}, last_warning{};

void keep(Message& message, std::string_view text) noexcept {
  *std::copy_n(text.begin(), std::min(text.size(), message.size() - 1), message.begin()) = '\0';
}

lockstep_code remember(lockstep_code code, std::string_view text) noexcept {
  keep(last_error, text);
  return code;
}

}  // namespace

namespace lockstep::detail {

lockstep_code current_error() noexcept {
  try {
    throw;
  } catch (const InputError& error) {
    return remember(LOCKSTEP_INPUT_ERROR, error.what());
  } catch (const BackendError& error) {
    return remember(LOCKSTEP_BACKEND_ERROR, error.what());
  } catch (const std::bad_alloc&) {
    return remember(LOCKSTEP_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return remember(LOCKSTEP_INTERNAL_ERROR, error.what());
  } catch (...) {
    return remember(LOCKSTEP_INTERNAL_ERROR, "an unknown exception");
  }
}

lockstep_code conclude_call(const Report& report, const char* noun, const Remarks& remarks) {
  keep(last_warning, join(remarks.warnings, "\n"));
  if (report.ok()) return LOCKSTEP_SUCCESS;
  return remember(
      LOCKSTEP_SOME_FAILED,
      fmt::format("{} of {} {}s failed; the first is {} {}, counted from 0\n{}", report.failures(),
                  report.systems, noun, noun, report.first_failure, join(remarks.failures, "\n")));
}

const char* text_at(const std::vector<std::string>& texts, int index) {
  return index >= 0 && index < std::ssize(texts) ? texts[index].c_str() : nullptr;
}

void Bindings::bind(int array, const Array& binding) {
  if (binding.type != LOCKSTEP_DOUBLE && binding.type != LOCKSTEP_FLOAT &&
      (binding.type != LOCKSTEP_INT || array != LOCKSTEP_MASK))
    refuse("array {} cannot have the type {}", array, binding.type);
  arrays.at(array) = binding;
}

void Bindings::check(int64_t count) {
  if (!fault.empty()) throw InputError(std::exchange(fault, {}));
  if (count < 0) refuse("the number of systems is negative");
}

View Bindings::view(int array, int64_t count) const {
  const Array& a = arrays.at(array);
  // Without systems, the arrays need not exist.
  if (a.data == nullptr && count != 0) return {};
  const auto typed = [&]<class T>(T /*type*/) {
    return View::strided(static_cast<T*>(a.data), count, a.system_stride, a.component_stride);
  };
  return a.type == LOCKSTEP_INT     ? typed(int{})
         : a.type == LOCKSTEP_FLOAT ? typed(float{})
                                    : typed(double{});
}

View Bindings::view_or(int array, int64_t count, double otherwise) const {
  return arrays.at(array).data != nullptr ? view(array, count) : View(otherwise);
}

std::span<Outcome> Bindings::outcome_span(int64_t count) const {
  return {reinterpret_cast<Outcome*>(outcomes), outcomes != nullptr ? std::size_t(count) : 0};
}

}  // namespace lockstep::detail

Options lockstep_options::for_components(const lockstep_options* options,
                                         std::span<const std::string> names) {
  if (options == nullptr) return {};
  Options chosen = options->solver;
  set_tolerances(chosen, options->named_atol, names);
  return chosen;
}

extern "C" {

// NOLINTBEGIN(bugprone-suspicious-stringview-data-usage): these views are of string literals.
const char* lockstep_version() { return version().data(); }
const char* lockstep_status_name(int status) {
  return status >= 0 && status < status_count ? name(Status(status)).data() : nullptr;
}
// NOLINTEND(bugprone-suspicious-stringview-data-usage)
const char* lockstep_last_error() { return last_error.data(); }
const char* lockstep_last_warning() { return last_warning.data(); }

lockstep_code lockstep_options_create(lockstep_options** options) {
  return guarded([&] {
    auto& result = required(options, "options");
    result = new lockstep_options{};
  });
}

void lockstep_options_free(lockstep_options* options) { release(options); }

lockstep_code lockstep_options_set(lockstep_options* options, const char* name, const char* value) {
  return guarded([&] {
    lockstep_options& handle = required(options, "options");
    const std::string_view option = &required(name, "name"), text = &required(value, "value");
    if (set_reactor_option(handle.reactor, option, text)) handle.for_reactors = option;
    else if (option == "atol" && text.find('=') != std::string_view::npos)
      handle.named_atol.emplace_back(text);
    else handle.solver.set(option, text);
  });
}

lockstep_code lockstep_options_set_atol(lockstep_options* options, const double* atol, int count) {
  return guarded([&] {
    if (count < 1) refuse("count must be positive");
    const double* first = &required(atol, "atol");
    required(options, "options").solver.component_atol.assign(first, first + count);
  });
}

lockstep_code lockstep_options_set_volume(lockstep_options* options, const double* times,
                                          const double* volumes, int count) {
  return guarded([&] {
    if (count < 1) refuse("a volume trace needs some times, and as many volumes");
    const double *t = &required(times, "times"), *v = &required(volumes, "volumes");
    required(options, "options").reactor.volume = {{t, t + count}, {v, v + count}};
    options->for_reactors = "volume";
  });
}

lockstep_code lockstep_options_set_stream(lockstep_options* options, void* stream) {
  return guarded([&] { required(options, "options").solver.stream = stream; });
}

// For the Fortran module alone.
void lockstep_options_share(lockstep_options* options) { ++options->owners.count; }

}  // extern "C"
