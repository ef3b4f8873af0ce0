// Seeded documents and edits, and what every delta must satisfy.
#pragma once

#include <cstddef>
#include <initializer_list>
#include <random>
#include <string>
#include <vector>

#include "companions/xmldelta/xmldelta.h"
#include "tests/support/seed.h"

namespace airpatch::xml::test {

// An element if it has a name, and otherwise markup or text as it stands.
struct Part {
  std::string name;
  std::string text;  // for an element, its attributes and declarations
  std::vector<Part> children = {};

  [[nodiscard]] std::string xml() const;
};

class Author {
 public:
  // A plain author writes only the elements a, b and c. Any other mixes in all that XML has.
  Author(unsigned seed, bool is_plain) : random_(airpatch::test::seed_of(seed)), is_plain_(is_plain) {}

  Part document(std::size_t nodes);
  // Deletes, changes, adds, wraps, unwraps or moves something.
  void edit(Part& root);
  std::size_t below(std::size_t end) { return random_() % end; }

 private:
  std::string one_of(std::initializer_list<const char*> choices) { return choices.begin()[below(choices.size())]; }
  Part element();
  Part node();
  Part& any_element(Part& root);
  std::string root_declarations();

  std::mt19937 random_;
  bool is_plain_;
};

// Checks that the delta edits the base into the new document.
Delta round_trip(const std::string& old_text, const std::string& new_text, const DiffOptions& options = {});

std::string repeated(const std::string& text, std::size_t times);

}  // namespace airpatch::xml::test
