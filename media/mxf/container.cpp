#include "media/mxf/container.h"

#include "media/mxf/klv.h"

namespace airpatch::media::mxf {
namespace {

static_assert(kHeadBytes >= kMaxRunInBytes + kMaxKlvHeaderBytes);

class MxfContainer : public Container {
 public:
  std::string_view name() const override { return "MXF"; }
  std::string_view grid_name() const override { return "klv"; }
  std::span<const std::string_view> file_suffixes() const override {
    static constexpr std::string_view kSuffix = ".mxf";
    return {&kSuffix, 1};
  }
  bool recognises(ByteView head) const override { return find_header_partition(head).has_value(); }
  // Too short to hold the first key and its length, but right so far.
  bool is_cut_off_start(ByteView head) const override {
    constexpr std::string_view kPrefix = "\x06\x0E\x2B\x34";
    return head.size() < 32 && kPrefix.starts_with(text_of(head).substr(0, kPrefix.size()));
  }
  std::unique_ptr<ElementFinder> element_finder(const Readable& /*whole*/) const override {
    return make_element_finder();
  }
  Timeline timeline(const Readable& file, const Essence& essence) const override {
    return read_timeline(file, essence);
  }
  bool is_finished(const Readable& content, std::optional<std::uint64_t> understood_up_to) const override {
    return reaches_footer(content, understood_up_to);
  }
};

}  // namespace

const Container& container() {
  static const MxfContainer mxf;
  return mxf;
}

}  // namespace airpatch::media::mxf
