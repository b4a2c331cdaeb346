// SPDX-License-Identifier: GPL-3.0-or-later
//
// The chemistry solver `lockstep`. It takes all the cells at once, in place of OpenFOAM's loop.
#include <memory>

#include "openfoam/foam_prelude.hpp"
// The prelude comes first.
#include "StandardChemistryModel.H"
#include "extrapolatedCalculatedFvPatchFields.H"
#include "openfoam/chemistry.hpp"
#include "openfoam/foam_reading.hpp"
#include "psiReactionThermo.H"
#include "rhoReactionThermo.H"
#include "thermoPhysicsTypes.H"

namespace lockstep::openfoam {
namespace {

using Foam::label;
using Foam::scalar;
using Foam::scalarField;
namespace constants = Foam::constant::thermodynamic;

[[noreturn]] void stop(const std::string& message) {
  FatalErrorIn("the chemistry solver lockstep") << message.c_str() << Foam::exit(Foam::FatalError);
  std::abort();
}

template <class Thermo>
Species species_of(const Foam::word& name, const Thermo& thermo,
                   const Foam::speciesCompositionTable& compositions) {
  Species species;
  species.name = name;
  species.weight = thermo.W();
  if (compositions.found(name)) {
    for (const Foam::specieElement& element : compositions[name])
      species.elements[element.name()] += element.nAtoms();
  }
  if (read_fits(written(thermo), species)) return species;
  // The others have a constant heat capacity.
  const scalar p = constants::Pstd, t = constants::Tstd, unit = thermo.W() / constants::RR,
               capacity = thermo.Cp(p, t) * unit;
  species.low = species.high = {capacity,
                                0,
                                0,
                                0,
                                0,
                                thermo.Ha(p, t) * unit - capacity * t,
                                thermo.S(p, t) * unit - capacity * std::log(t)};
  species.common = t;
  species.hottest = Foam::GREAT;
  return species;
}

/// Later releases give the table through a pointer.
template <class Given>
Foam::speciesCompositionTable table_of(const Given& given) {
  if constexpr (std::is_same_v<Given, Foam::speciesCompositionTable>) return given;
  else return *given;
}

template <class Side>
std::vector<Participant> participants(const Side& side) {
  std::vector<Participant> list;
  for (const auto& participant : side)
    list.push_back({int(participant.index), participant.stoichCoeff, participant.exponent});
  return list;
}

/// What does not depend on the thermo's type.
class Driver {
 public:
  void start(Case& source, const Foam::dictionary& properties) {
    source.gas_constant = constants::RR;
    source.standard_pressure = constants::Pstd;
    source.expand = [](const std::string& name) { return Foam::fileName(name).expand(); };
    for (int rank = 0; Foam::Pstream::parRun() && rank < Foam::Pstream::nProcs(); ++rank)
      source.ranks.push_back(Foam::Pstream::baseProcNo(Foam::Pstream::worldComm, rank));
    try {
      source.options = read_options(properties.subOrEmptyDict("lockstepCoeffs"));
      chemistry_ = std::make_unique<Chemistry>(source);
    } catch (const std::exception& error) {
      stop(error.what());
    }
    Foam::Info << "Lockstep: " << chemistry_->description().c_str() << Foam::endl;
    const Foam::dictionary& type = properties.subDict("chemistryType");
    if (type.getOrDefault<Foam::word>("method", "") == "TDAC" || type.getOrDefault("TDAC", false))
      Foam::Info << "Lockstep: the case names TDAC, but no table is used and the mechanism is not "
                    "reduced: every cell is integrated"
                 << Foam::endl;
  }

  /// Returns the shortest next step.
  scalar run(Chemistry::Step (Chemistry::*work)(const Fields&), Fields& fields,
             const Foam::fvMesh& mesh) const {
    fields.position = [&mesh](long long cell) {
      const Foam::point& centre = mesh.cellCentres()[label(cell)];
      return std::array{centre.x(), centre.y(), centre.z()};
    };
    Chemistry::Step step;
    try {
      step = (*chemistry_.*work)(fields);
    } catch (const std::exception& error) {
      stop(error.what());
    }
    if (!step.summary.empty()) Foam::Info << "Lockstep: " << step.summary.c_str() << Foam::endl;
    if (step.stops) stop(step.remarks);
    if (!step.remarks.empty()) Foam::Pout << "Lockstep: " << step.remarks.c_str() << Foam::endl;
    return std::min(step.shortest, Foam::GREAT);
  }

 private:
  std::unique_ptr<Chemistry> chemistry_;
};

template <class ReactionThermo, class Thermo>
class Model final : public Foam::StandardChemistryModel<ReactionThermo, Thermo> {
  using Standard = Foam::StandardChemistryModel<ReactionThermo, Thermo>;

 public:
  explicit Model(ReactionThermo& thermo) : Standard(thermo) {
    Case source;
    const Foam::speciesCompositionTable compositions =
        table_of(dynamic_cast<const Foam::reactingMixture<Thermo>&>(thermo).specieComposition());
    source.listed_reactions = int(this->nReaction_);
    for (label k = 0; k < this->nSpecie_; ++k)
      source.species.push_back(
          species_of(this->Y_[k].member(), this->specieThermo_[k], compositions));
    source.reactions = [this] {
      std::vector<Reaction> all;
      for (const auto& listed : this->reactions_)
        add_reaction({"", participants(listed.lhs()), participants(listed.rhs()), false, {}},
                     listed.type(), written(listed), all);
      return all;
    };
    source.rates = [this](auto&&... arguments) { own_rates(arguments...); };
    driver_.start(source, *this);
  }

  scalar solve(const scalar deltaT) override {
    Fields fields;
    fields.duration = deltaT;
    return std::min(advance(fields), 2 * deltaT);
  }
  scalar solve(const scalarField& deltaT) override {
    Fields fields;
    fields.durations = deltaT.cdata();
    return advance(fields);
  }
  void solve(scalarField& /*c*/, scalar& /*T*/, scalar& /*p*/, scalar& /*deltaT*/,
             scalar& /*subDeltaT*/) const override {
    stop("a call for a single cell is not supported");
  }

  void calculate() override {
    if (!this->chemistry_) return;
    Fields fields;
    for (auto& rate : this->RR_) fields.production.push_back(rate.data());
    run(&Chemistry::evaluate, fields);
  }
  Foam::tmp<Foam::volScalarField> tc() const override {
    const Foam::fvMesh& mesh = this->mesh();
    auto times = Foam::tmp<Foam::volScalarField>::New(
        Foam::IOobject("tc", mesh.time().timeName(), mesh, Foam::IOobject::NO_READ,
                       Foam::IOobject::NO_WRITE, false),
        mesh, Foam::dimensionedScalar("tc", Foam::dimTime, Foam::SMALL),
        Foam::extrapolatedCalculatedFvPatchScalarField::typeName);
    Fields fields;
    fields.chemical_times = times.ref().data();
    if (this->chemistry_) run(&Chemistry::evaluate, fields);
    times.ref().correctBoundaryConditions();
    return times;
  }

 private:
  scalar run(Chemistry::Step (Chemistry::*work)(const Fields&), Fields& fields) const {
    const Foam::tmp<Foam::volScalarField> density = this->thermo().rho();
    fields.cells = density().size();
    fields.temperature = this->thermo().T().cdata();
    fields.density = density().cdata();
    for (const auto& fraction : this->Y_) fields.mass_fractions.push_back(fraction.cdata());
    return driver_.run(work, fields, this->mesh());
  }

  scalar advance(Fields& fields) {
    this->correct();
    if (!this->chemistry_) return Foam::GREAT;
    fields.reacts_above = this->Treact_;
    for (auto& rate : this->RR_) fields.production.push_back(rate.data());
    fields.next_steps = this->deltaTChem_.data();
    const scalar shortest = run(&Chemistry::advance, fields);
    for (scalar& step : this->deltaTChem_) step = std::min(step, this->deltaTChemMax_);
    return std::min(shortest, this->deltaTChemMax_);
  }

  /// OpenFOAM's rates, but with each equilibrium constant from its species' thermo. OpenFOAM's own
  /// is at least 1e-6, and takes every species' range of temperature to be that of the first.
  void own_rates(scalar t, scalar p, const std::vector<double>& concentrations,
                 std::vector<double>& net, std::vector<double>& gross) const {
    scalarField c(this->nSpecie_);
    std::copy(concentrations.begin(), concentrations.end(), c.begin());
    net = gross = std::vector<double>(concentrations.size());
    for (const auto& reaction : this->reactions_) {
      const auto each = [&reaction](auto use) {
        for (const auto& participant : reaction.lhs())
          use(participant.index, -participant.stoichCoeff);
        for (const auto& participant : reaction.rhs())
          use(participant.index, participant.stoichCoeff);
      };
      scalar forward = 0, first = 0, backward = 0, second = 0;
      label left = 0, right = 0;
      this->omega(reaction, c, t, p, forward, first, left, backward, second, right);
      forward *= first;
      backward *= second;
      if (backward != 0 && reaction.type().rfind("reversible", 0) == 0) {
        scalar exponent = 0;
        each([&](label k, scalar coefficient) {
          const Thermo& thermo = this->specieThermo_[k];
          exponent +=
              coefficient * (thermo.G(constants::Pstd, t) * thermo.W() / (constants::RR * t) -
                             std::log(constants::Pstd / (constants::RR * t)));
        });
        backward *= reaction.kf(p, t, c) / reaction.kr(p, t, c) * std::exp(exponent);
      }
      each([&](label k, scalar coefficient) {
        net[k] += coefficient * (forward - backward);
        gross[k] += std::abs(coefficient) * (std::abs(forward) + std::abs(backward));
      });
    }
  }

  Driver driver_;
};

/// Adds the solver to OpenFOAM's table, for as long as the plug-in is loaded.
template <class ReactionThermo, class... Thermos>
struct Registered {
  template <class Thermo>
  using Entry = typename Foam::BasicChemistryModel<
      ReactionThermo>::template addthermoConstructorToTable<Model<ReactionThermo, Thermo>>;

  template <class Thermo>
  static Foam::word name(const std::string& method) {
    return {"lockstep<" + method + "<" + ReactionThermo::typeName_() + "," + Thermo::typeName() +
            ">>"};
  }

  std::tuple<Entry<Thermos>...> standard{name<Thermos>("standard")...},
      tabulated{name<Thermos>("TDAC")...};
};

const Registered<Foam::psiReactionThermo, Foam::gasHThermoPhysics, Foam::gasEThermoPhysics,
                 Foam::constGasHThermoPhysics, Foam::constGasEThermoPhysics>
    by_compressibility;
const Registered<Foam::rhoReactionThermo, Foam::gasHThermoPhysics, Foam::gasEThermoPhysics,
                 Foam::constGasHThermoPhysics, Foam::constGasEThermoPhysics,
                 Foam::incompressibleGasHThermoPhysics, Foam::incompressibleGasEThermoPhysics,
                 Foam::constIncompressibleGasHThermoPhysics,
                 Foam::constIncompressibleGasEThermoPhysics>
    by_density;

}  // namespace
}  // namespace lockstep::openfoam
