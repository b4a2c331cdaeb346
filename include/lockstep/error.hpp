#pragma once

#include <stdexcept>

namespace lockstep {

/// The base of every exception that the library throws. A system that fails throws nothing: it
/// gets a Status.
struct Error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A bad file, option or argument, found before any work. The message names the place and cause.
struct InputError : Error {
  using Error::Error;
};

/// A GPU, one of its libraries or a compiler is missing or has failed. Each system is then either
/// advanced or untouched.
struct BackendError : Error {
  using Error::Error;
};

/// A progress function returned false. Each system is either advanced or untouched.
struct Cancelled : Error {
  Cancelled() : Error("cancelled") {}
};

}  // namespace lockstep
