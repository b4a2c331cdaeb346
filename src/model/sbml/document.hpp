// An SBML file as one valid, flat model of libSBML's.
#pragma once

#include <sbml/SBMLTypes.h>

#include <filesystem>
#include <memory>

#include "support/text.hpp"

namespace lockstep::detail::sbml {

LIBSBML_CPP_NAMESPACE_USE
// Lockstep has a Model too.
using SbmlModel = ::LIBSBML_CPP_NAMESPACE_QUALIFIER Model;

class Document {
 public:
  Document(const std::string& text, const std::filesystem::path& file);

  const SbmlModel& model() const { return *document_->getModel(); }

  /// Puts the element's file and line before the message.
  template <class... Arguments>
  [[noreturn]] void fail(const SBase& element, fmt::format_string<Arguments...> format,
                         Arguments&&... arguments) const {
    refuse("{}: {}", place(element), fmt::format(format, std::forward<Arguments>(arguments)...));
  }
  std::string place(const SBase& element) const;

 private:
  std::string name_;
  std::unique_ptr<SBMLDocument> document_;
};

}  // namespace lockstep::detail::sbml
