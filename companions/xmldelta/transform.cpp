#include "companions/xmldelta/transform.h"

#include <libxslt/security.h>
#include <libxslt/transform.h>
#include <libxslt/xsltInternals.h>
#include <libxslt/xsltutils.h>

#include <memory>
#include <new>
#include <tuple>

#include "common/error.h"
#include "companions/xmldelta/addresses.h"
#include "companions/xmldelta/limits.h"
#include "companions/xmldelta/meter.h"
#include "companions/xmldelta/vocabulary.h"

namespace airpatch::xml {
namespace {

constexpr std::string_view kTooMuchWork = "the stylesheet needs more work than the limit for a document of this size";

// The vocabulary cannot name a file. This is the second lock on that door.
Owned<xsltSecurityPrefs, xsltFreeSecurityPrefs> forbid_all_access() {
  Owned<xsltSecurityPrefs, xsltFreeSecurityPrefs> rules(xsltNewSecurityPrefs());
  if (!rules) throw std::bad_alloc();
  for (const auto access : {XSLT_SECPREF_READ_FILE, XSLT_SECPREF_WRITE_FILE, XSLT_SECPREF_CREATE_DIRECTORY,
                            XSLT_SECPREF_READ_NETWORK, XSLT_SECPREF_WRITE_NETWORK}) {
    xsltSetSecurityPrefs(rules.get(), access, xsltSecurityForbid);
  }
  return rules;
}

std::string save(xmlDoc& result, xsltStylesheet& sheet) {
  xmlChar* bytes = nullptr;
  int size = 0;
  if (xsltSaveResultToString(&bytes, &size, &result, &sheet) != 0) throw std::bad_alloc();
  const Owned<xmlChar, free_text> owner(bytes);
  return std::string(view(bytes));
}

}  // namespace

std::string transform(Document stylesheet, const std::string& name, const Tree& base) {
  const Diagnostics diagnostics;
  if (check_vocabulary(*stylesheet, name) > limits::kMaxPatternWork / pattern_work(base)) {
    throw Error(ErrorKind::input, name, kTooMuchWork);
  }
  WorkMeter meter(*stylesheet, base);
  const Owned<xsltStylesheet, xsltFreeStylesheet> sheet(xsltParseStylesheetDoc(stylesheet.get()));
  if (sheet) std::ignore = stylesheet.release();  // it owns the document now
  if (!sheet || sheet->errors > 0)
    throw Error(ErrorKind::input, name, "it is not a valid stylesheet: " + diagnostics.text());

  const auto rules = forbid_all_access();
  const Owned<xsltTransformContext, xsltFreeTransformContext> context(
      xsltNewTransformContext(sheet.get(), &base.document()));
  if (!context) throw std::bad_alloc();
  xsltSetCtxtSecurityPrefs(rules.get(), context.get());
  meter.watch(*context);
  const Document result(
      xsltApplyStylesheetUser(sheet.get(), &base.document(), nullptr, nullptr, nullptr, context.get()));
  if (meter.has_run_out(*context)) throw Error(ErrorKind::input, name, kTooMuchWork);
  // libxslt's own message advises options that only xsltproc has.
  if (diagnostics.text().find("template recursion") != std::string::npos) {
    throw Error(
        ErrorKind::input, name,
        "its templates pass the limit of " + std::to_string(context->maxTemplateDepth) + " levels of recursion");
  }
  if (!result || context->state != XSLT_STATE_OK)
    throw Error(ErrorKind::input, name, "the stylesheet failed: " + diagnostics.text());
  return save(*result, *sheet);
}

}  // namespace airpatch::xml
