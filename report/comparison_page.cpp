#include "report/comparison_page.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <functional>
#include <vector>

#include "common/text.h"
#include "report/edit_text.h"
#include "report/timeline.h"

namespace airpatch {
namespace {

constexpr std::size_t kMostEditRows = 5000;
constexpr std::size_t kMostByteRows = 50;

constexpr std::string_view kPageStyle = R"(
:root{color-scheme:light dark;--page:#f4f6f9;--card:#fff;--ink:#1b2330;--soft:#5a6677;--rule:#dfe4ec}
@media(prefers-color-scheme:dark){:root{--page:#11151c;--card:#1a202a;--ink:#e6eaf0;--soft:#9aa6b7;--rule:#2d3644}}
body{margin:0;background:var(--page);color:var(--ink);font:15px/1.5 system-ui,sans-serif}
main{max-width:1080px;margin:auto;padding:28px 16px}
h1{font-size:26px;line-height:1.2;margin:0 0 6px}
h2{font-size:15px;margin:0 0 10px}
p{margin:0;color:var(--soft)}
section,.version{background:var(--card);border:1px solid var(--rule);border-radius:8px;padding:14px 16px}
section{margin-top:14px;overflow-x:auto}
.versions{display:grid;grid-template-columns:repeat(auto-fit,minmax(280px,1fr));gap:14px;margin-top:18px}
.version b{display:block;overflow-wrap:anywhere;unicode-bidi:isolate}
.version p{font-size:13px}
.remark{color:var(--ink);border-left:3px solid #3f8cf0;padding-left:10px;margin-top:10px}
svg{display:block}
table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums;white-space:nowrap}
th{font-size:13px;font-weight:500;color:var(--soft)}
th,td{text-align:left;padding:7px 14px 7px 0}
td{border-top:1px solid var(--rule)}
.number{text-align:right;padding-right:5%}
td i{display:inline-block;width:10px;height:10px;border-radius:2px;margin-right:8px}
.replaced{background:#ee9412}.inserted{background:#22a565}.removed{background:#e5484d}.moved{background:#3f8cf0}
@media print{body{background:none}tr{break-inside:avoid}i{print-color-adjust:exact}}
)";

std::string as_html_text(std::string_view bytes) {
  std::string html;
  for (const char letter : printable(bytes)) {
    const bool is_markup = std::string_view("&<>\"'").find(letter) != std::string_view::npos;
    html += is_markup ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter);
  }
  return html;
}

std::string headline_of(const Comparison& comparison, const EditReport& report) {
  if (comparison.identical) return "The files are identical";
  if (!report.described()) return "The files differ";
  const std::uint64_t edits = report.edits.size() + report.omitted;
  if (edits == 0) return report.picture_and_sound_identical ? "Only the metadata differs" : "No edits were found";
  return fmt::format("{} edit{} to check", edits, edits == 1 ? "" : "s");
}

std::string version_card(std::string_view role, const NamedVersion& version) {
  const media::Programme& programme = version.manifest.programme();
  std::string facts = format_bytes(version.manifest.file_bytes());
  if (programme.clock.frame_rate.known()) {
    facts += fmt::format(" · {} fps · starts {} · runs {}", programme.clock.frame_rate.decimal(),
                         programme.clock.timecode(0), programme.clock.length(programme.duration));
  }
  return fmt::format(R"(<div class="version"><p>{}</p><b>{}</b><p>{}</p></div>)", role, as_html_text(version.name),
                     facts);
}

std::string edit_table(const EditReport& report) {
  if (report.edits.empty()) return {};
  std::string rows;
  for (const Edit& edit : report.edits) {
    const std::string out = edit.kind == EditKind::removed ? "" : report.new_clock.position(edit.frame + edit.frames);
    rows +=
        fmt::format(R"(<tr><td><i class="{0}"></i>{0}<td>{1}<td>{2}<td>{3}<td class="number">{4}<td>{5})"
                    "\n",
                    name_of(edit.kind), name_of(edit.tracks), report.new_clock.position(edit.frame), out, edit.frames,
                    old_position_of(edit, report) + (edit.shift == 0 ? "" : ", now " + shift_of(edit)));
  }
  return R"(<section><h2>Edits, on the new version's timeline</h2><table><tr><th>Edit<th>Track<th>In<th>Out)"
         R"(<th class="number">Frames<th>Was at)" +
         rows + "</table></section>";
}

std::string byte_table(const Comparison& comparison) {
  std::vector<ByteRange> changed;
  std::uint64_t at = 0;
  for (const Run& run : comparison.runs) {
    append_range(changed, {at, run.new_offset - at});
    at = run.new_end();
  }
  append_range(changed, {at, comparison.new_bytes - at});
  if (changed.empty()) return {};
  std::string title = "Bytes that the old version does not hold";
  if (changed.size() > kMostByteRows) {
    title += fmt::format(": the {} longest of {} stretches", kMostByteRows, changed.size());
    std::ranges::sort(changed, std::greater(), &ByteRange::length);
    changed.resize(kMostByteRows);
    std::ranges::sort(changed, {}, &ByteRange::offset);
  }
  std::string rows;
  for (const ByteRange& range : changed) {
    rows += fmt::format("<tr><td>{}<td>{}<td>{}\n", range.offset, range.end(), format_bytes(range.length));
  }
  return fmt::format("<section><h2>{}</h2><table><tr><th>From offset<th>To offset<th>Length{}</table></section>", title,
                     rows);
}

}  // namespace

std::string render_comparison_page(const NamedVersion& old_version, const NamedVersion& new_version,
                                   const Comparison& comparison, EditReport report) {
  report.truncate(kMostEditRows);
  std::string remarks;
  for (std::string& remark : comparison.identical ? std::vector<std::string>() : remarks_on(report)) {
    remark.front() = static_cast<char>(std::toupper(remark.front()));
    remarks += fmt::format(R"(<p class="remark">{}.</p>)", remark);
  }
  return fmt::format(R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width,initial-scale=1">
<title>What changed in {}</title>
<style>{}</style></head>
<body><main>
<h1>{}</h1>
<p>{} of the new version is new, and {} is in the old one too.</p>{}
<div class="versions">{}{}</div>
<section>{}</section>
{}
</main></body></html>
)",
                     as_html_text(new_version.name), kPageStyle, headline_of(comparison, report),
                     format_bytes(comparison.changed_bytes()), format_bytes(comparison.common_bytes), remarks,
                     version_card("Old", old_version), version_card("New", new_version),
                     render_timeline_svg(old_version.manifest, new_version.manifest, comparison.runs),
                     report.described() ? edit_table(report) : byte_table(comparison));
}

}  // namespace airpatch
