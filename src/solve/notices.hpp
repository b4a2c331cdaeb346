#pragma once

#include "lockstep/options.hpp"

namespace lockstep::detail {

void notify(const Options& options, const Notice& notice);
/// What is done with a notice unless the options say otherwise.
void print_once(const Notice& notice);

}  // namespace lockstep::detail
