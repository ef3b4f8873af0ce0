#include "media/mxf/container.h"

#include "media/mxf/klv.h"

namespace airpatch::media::mxf {
namespace {

static_assert(kHeadBytes >= kMaxRunInBytes + kMaxKlvHeaderBytes);

class MxfContainer : public Container {
 public:
  std::string_view grid_name() const override { return "klv"; }
  bool recognises(ByteView head) const override { return find_header_partition(head).has_value(); }
  std::unique_ptr<ElementFinder> element_finder() const override { return make_element_finder(); }
  Timeline timeline(const File& file, const Essence& essence) const override { return read_timeline(file, essence); }
};

}  // namespace

const Container& container() {
  static const MxfContainer mxf;
  return mxf;
}

}  // namespace airpatch::media::mxf
