#include "model/sbml/document.hpp"

#include <sbml/conversion/ConversionProperties.h>
#include <sbml/packages/comp/common/CompExtensionTypes.h>
#include <sbml/packages/comp/util/SBMLResolver.h>
#include <sbml/packages/comp/util/SBMLResolverRegistry.h>
#include <sbml/packages/comp/util/SBMLUri.h>

#include <map>

#include "model/sbml/screen.hpp"
#include "support/input_file.hpp"
#include "support/limits.hpp"

namespace lockstep::detail::sbml {
namespace {

void refuse_errors(const SBMLDocument& document, const std::string& file) {
  for (unsigned k = 0; k < document.getNumErrors(); ++k) {
    const SBMLError& error = *document.getError(k);
    // Units have no bearing on the mathematics.
    if ((!error.isError() && !error.isFatal()) || error.getErrorId() == DanglingUnitReference)
      continue;
    std::string message;
    for (const std::string_view line : split(error.getMessage(), '\n'))
      message += trim(line).empty() ? "" : " " + std::string(trim(line));
    refuse("{}:{}:{}", file, std::max(error.getLine(), 1U), message);
  }
}

void refuse_packages(const SBMLDocument& document, const std::string& file) {
  const SbmlModel& model = *document.getModel();
  for (unsigned k = 0; k < document.getNumPlugins(); ++k) {
    const SBasePlugin& plugin = *document.getPlugin(k);
    const std::string& name = plugin.getPackageName();
    // Flux balance calls itself optional, but such a model has no rates to integrate.
    const bool matters = name == "fbc" || name == "qual" || name == "distrib" || name == "multi" ||
                         name == "arrays" || name == "spatial" || name == "dyn";
    if (matters)
      refuse("{}:{}: the SBML package {} is not supported", file, model.getLine(), quote(name));
  }
}

std::unique_ptr<SBMLDocument> parse_document(std::string text, const std::filesystem::path& file) {
  screen_xml(text, file.string());
  // The text is UTF-8 by now, whatever it says. libSBML would add a line for a missing declaration.
  const std::size_t start = text.find('<'), end = text.find("?>");
  if (start != std::string::npos && end != std::string::npos &&
      text.compare(start, 6, "<?xml ") == 0) {
    const auto lines = std::count(text.begin(), text.begin() + std::ptrdiff_t(end), '\n');
    text.replace(0, end + 2, std::size_t(lines), '\n');
  }
  text.insert(0, R"(<?xml version="1.0" encoding="UTF-8"?>)");
  std::unique_ptr<SBMLDocument> document(SBMLReader().readSBMLFromString(text));
  refuse_errors(*document, file.string());
  if (document->getLevel() < 2)
    refuse("{}: SBML level 1 is not supported; convert it to level 2 or 3", file.string());
  if (document->getModel() == nullptr) refuse("{}: the file has no model", file.string());
  refuse_packages(*document, file.string());
  document->setLocationURI("file:" + std::filesystem::absolute(file).string());
  return document;
}

/// The files that comp's external models name, and those that they name. Nothing else is ever read.
class Imports {
 public:
  void gather(SBMLDocument& document, const std::filesystem::path& file) {
    auto* comp = dynamic_cast<CompSBMLDocumentPlugin*>(document.getPlugin("comp"));
    for (unsigned k = 0; comp != nullptr && k < comp->getNumExternalModelDefinitions(); ++k) {
      ExternalModelDefinition& external = *comp->getExternalModelDefinition(k);
      const std::string place = fmt::format("{}:{}", file.string(), external.getLine());
      std::string source = external.getSource();
      if (source.starts_with("file:")) source.erase(0, source.starts_with("file:///") ? 7 : 5);
      else if (source.find(':') < source.find('/') || source.starts_with("//"))
        refuse("{}: {} is not a local file; fetch it, and give its path", place, quote(source));
      std::error_code error;
      const std::filesystem::path given = file.parent_path() / source;
      const auto path = std::filesystem::weakly_canonical(given, error);
      if (!has_copy(given) && (error || !std::filesystem::is_regular_file(path)))
        refuse("{}: there is no file {}", place, quote(source));
      // libSBML gets a name with nothing in it to interpret.
      const auto [entry, added] =
          keys_.try_emplace(path, fmt::format("file:/import{}", keys_.size()));
      external.setSource(entry->second);
      if (!added) continue;
      if (std::ssize(keys_) > limits::imported_files)
        refuse("{}: the model imports more than the limit of {} files", place,
               limits::imported_files);
      auto imported = parse_document(read_text(given, limits::yaml_bytes), path);
      imported->setLocationURI(entry->second);
      gather(*imported, std::filesystem::is_symlink(given, error) ? path : given);
      documents_[entry->second] = std::move(imported);
    }
  }
  const SBMLDocument* find(const std::string& key) const {
    const auto found = documents_.find(key);
    return found == documents_.end() ? nullptr : found->second.get();
  }

 private:
  std::map<std::filesystem::path, std::string> keys_;
  std::map<std::string, std::unique_ptr<SBMLDocument>> documents_;
};

class Resolver final : public SBMLResolver {
 public:
  explicit Resolver(const Imports& imports) : imports_(imports) {}
  SBMLResolver* clone() const override { return new Resolver(imports_); }
  SBMLDocument* resolve(const std::string& uri, const std::string& /*base*/) const override {
    const SBMLDocument* found = imports_.find(key_of(uri));
    return found != nullptr ? found->clone() : nullptr;
  }
  SBMLUri* resolveUri(const std::string& uri, const std::string& /*base*/) const override {
    return new SBMLUri(uri);
  }

 private:
  static std::string key_of(const std::string& uri) {
    return "file:/" + uri.substr(uri.rfind('/') + 1);
  }
  const Imports& imports_;
};

/// libSBML has one list of resolvers for the process. For a while it holds only ours.
class OwnResolver {
 public:
  explicit OwnResolver(const Imports& imports) {
    while (registry_.getNumResolvers() > 0) {
      others_.emplace_back(registry_.getResolverByIndex(0));
      registry_.removeResolver(0);
    }
    const Resolver resolver(imports);
    registry_.addResolver(&resolver);
  }
  OwnResolver(const OwnResolver&) = delete;
  OwnResolver& operator=(const OwnResolver&) = delete;
  ~OwnResolver() {
    registry_.removeResolver(0);
    for (const auto& other : others_) registry_.addResolver(other.get());
  }

 private:
  SBMLResolverRegistry& registry_ = SBMLResolverRegistry::getInstance();
  std::vector<std::unique_ptr<SBMLResolver>> others_;
};

/// Goes through what flattening would copy, which a few lines can make endless or enormous.
void count_submodels(const SBMLDocument& document, const std::string& id, const Imports& imports,
                     int& count, const std::string& file) {
  if (++count > limits::sbml_submodels)
    refuse("{}: the submodels are circular, or more than the limit of {}", file,
           limits::sbml_submodels);
  const auto* comp = dynamic_cast<const CompSBMLDocumentPlugin*>(document.getPlugin("comp"));
  if (comp == nullptr) return;
  if (const ExternalModelDefinition* external = comp->getExternalModelDefinition(id)) {
    count_submodels(*imports.find(external->getSource()), external->getModelRef(), imports, count,
                    file);
    return;
  }
  const SbmlModel* model = comp->getModelDefinition(id);
  if (model == nullptr && (id.empty() || id == document.getModel()->getId()))
    model = document.getModel();
  const auto* parts =
      model == nullptr ? nullptr : dynamic_cast<const CompModelPlugin*>(model->getPlugin("comp"));
  for (unsigned k = 0; parts != nullptr && k < parts->getNumSubmodels(); ++k)
    count_submodels(document, parts->getSubmodel(k)->getModelRef(), imports, count, file);
}

}  // namespace

Document::Document(const std::string& text, const std::filesystem::path& file)
    : name_(file.string()), document_(parse_document(text, file)) {
  Imports imports;
  imports.gather(*document_, file);
  int submodels = 0;
  count_submodels(*document_, "", imports, submodels, name_);
  const OwnResolver resolver(imports);
  // These three have no bearing on the mathematics.
  for (const auto kind :
       {LIBSBML_CAT_UNITS_CONSISTENCY, LIBSBML_CAT_MODELING_PRACTICE, LIBSBML_CAT_SBO_CONSISTENCY})
    document_->setConsistencyChecks(kind, false);
  document_->checkConsistency();
  refuse_errors(*document_, name_);
  if (document_->getLevel() < 3 || !document_->isPackageEnabled("comp")) return;
  ConversionProperties flatten;
  flatten.addOption("flatten comp", true);
  flatten.addOption("performValidation", false);
  flatten.addOption("abortIfUnflattenable", "requiredOnly");
  const int status = document_->convert(flatten);
  refuse_errors(*document_, name_);
  if (status != LIBSBML_OPERATION_SUCCESS)
    refuse("{}: libSBML could not flatten the model: {}", name_,
           OperationReturnValue_toString(status));
}

std::string Document::place(const SBase& element) const {
  return fmt::format("{}:{}", name_, std::max(element.getLine(), 1U));
}

}  // namespace lockstep::detail::sbml
