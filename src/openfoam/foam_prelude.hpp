// SPDX-License-Identifier: GPL-3.0-or-later
//
// Comes before OpenFOAM's other headers, which put these attributes where clang refuses them.
#pragma once

#include "stdFoam.H"

#undef FOAM_DEPRECATED
#undef FOAM_DEPRECATED_FOR
#define FOAM_DEPRECATED(since)
#define FOAM_DEPRECATED_FOR(since, replacement)
