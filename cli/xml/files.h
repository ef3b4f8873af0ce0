// The input and output of `airpatch xml`, since the library itself touches no file. A Source is a view into its
// XmlInput.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/directory.h"
#include "companions/xmldelta/xmldelta.h"

namespace airpatch::cli {

// A file or a pipe, read whole.
class XmlInput {
 public:
  XmlInput(std::string path, std::size_t most);

  [[nodiscard]] xml::Source source() const { return {path_, text_of(bytes_)}; }

 private:
  std::string path_;
  Bytes bytes_;
};

// Trees are made of small allocations, and faulting their pages in one by one can take a third of the time.
// This asks for huge pages under the part of the heap that trees of these inputs will fill.
void prepare_heap_for(const XmlInput& one, const XmlInput& other);

// A file that appears whole or not at all, or standard output if the path is empty.
class XmlOutput {
 public:
  XmlOutput(const std::string& path, std::vector<std::string> inputs);

  [[nodiscard]] bool is_file() const { return location_.has_value(); }
  void write(std::string_view bytes) const;

 private:
  std::optional<Location> location_;
};

}  // namespace airpatch::cli
