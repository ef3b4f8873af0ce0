// The functions of libxml2 and libxslt that we use. With ICU behind them, linking those libraries would add a quarter
// to the start of every command, so they are loaded at the first call. Each name here hides the library's own, and one
// that is missing shows as an error of the linker. For any thread.
#pragma once

#include <libxml/HTMLparser.h>
#include <libxml/SAX2.h>
#include <libxml/parser.h>
#include <libxml/parserInternals.h>
#include <libxml/xpathInternals.h>
#include <libxslt/extensions.h>
#include <libxslt/security.h>
#include <libxslt/transform.h>
#include <libxslt/xsltutils.h>

#include <atomic>

namespace airpatch::xml {

// Throws if the libraries are not installed.
void* find_in_libraries(const char* name);

template <class Function>
class LibraryCall {
 public:
  constexpr explicit LibraryCall(const char* name) noexcept : name_(name) {}

  // NOLINTNEXTLINE(google-explicit-constructor): this is how it is called
  operator Function*() const {
    if (address_ == nullptr) address_ = find_in_libraries(name_);
    return reinterpret_cast<Function*>(address_.load());
  }

 private:
  const char* name_;
  mutable std::atomic<void*> address_{nullptr};
};

// In two steps, because a later libxml2 has made some of these names macros.
#define AIRPATCH_QUOTED(name) #name
#define AIRPATCH_LIBRARY_CALL(name) inline constinit const LibraryCall<decltype(::name)> name(AIRPATCH_QUOTED(name))

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wignored-attributes"  // of the callbacks that take a format
// NOLINTBEGIN(readability-identifier-naming)
AIRPATCH_LIBRARY_CALL(htmlEntityLookup);
AIRPATCH_LIBRARY_CALL(valuePush);
AIRPATCH_LIBRARY_CALL(xmlAddDocEntity);
AIRPATCH_LIBRARY_CALL(xmlAddPrevSibling);
AIRPATCH_LIBRARY_CALL(xmlCreateIOParserCtxt);
AIRPATCH_LIBRARY_CALL(xmlCtxtUseOptions);
AIRPATCH_LIBRARY_CALL(xmlDetectCharEncoding);
AIRPATCH_LIBRARY_CALL(xmlDictQLookup);
AIRPATCH_LIBRARY_CALL(xmlDocGetRootElement);
AIRPATCH_LIBRARY_CALL(xmlFreeDoc);
AIRPATCH_LIBRARY_CALL(xmlFreeNode);
AIRPATCH_LIBRARY_CALL(xmlFreeParserCtxt);
AIRPATCH_LIBRARY_CALL(xmlGetDocEntity);
AIRPATCH_LIBRARY_CALL(xmlGetDtdAttrDesc);
AIRPATCH_LIBRARY_CALL(xmlGetIntSubset);
AIRPATCH_LIBRARY_CALL(xmlGetParameterEntity);
AIRPATCH_LIBRARY_CALL(xmlHasNsProp);
AIRPATCH_LIBRARY_CALL(xmlHasProp);
AIRPATCH_LIBRARY_CALL(xmlInitParser);
AIRPATCH_LIBRARY_CALL(xmlIsBlankNode);
AIRPATCH_LIBRARY_CALL(xmlIsXHTML);
AIRPATCH_LIBRARY_CALL(xmlNewChild);
AIRPATCH_LIBRARY_CALL(xmlNodeSetContent);
AIRPATCH_LIBRARY_CALL(xmlNodeSetName);
AIRPATCH_LIBRARY_CALL(xmlParseDocument);
AIRPATCH_LIBRARY_CALL(xmlResetLastError);
AIRPATCH_LIBRARY_CALL(xmlSAX2AttributeDecl);
AIRPATCH_LIBRARY_CALL(xmlSAX2Characters);
AIRPATCH_LIBRARY_CALL(xmlSAX2Comment);
AIRPATCH_LIBRARY_CALL(xmlSAX2EntityDecl);
AIRPATCH_LIBRARY_CALL(xmlSAX2ProcessingInstruction);
AIRPATCH_LIBRARY_CALL(xmlSAX2StartElementNs);
AIRPATCH_LIBRARY_CALL(xmlSAXVersion);
AIRPATCH_LIBRARY_CALL(xmlSearchNs);
AIRPATCH_LIBRARY_CALL(xmlSetGenericErrorFunc);
AIRPATCH_LIBRARY_CALL(xmlSetNs);
AIRPATCH_LIBRARY_CALL(xmlSetProp);
AIRPATCH_LIBRARY_CALL(xmlSetStructuredErrorFunc);
AIRPATCH_LIBRARY_CALL(xmlStopParser);
AIRPATCH_LIBRARY_CALL(xmlStrcasecmp);
AIRPATCH_LIBRARY_CALL(xmlStrdup);
AIRPATCH_LIBRARY_CALL(xmlUnlinkNode);
AIRPATCH_LIBRARY_CALL(xmlXPathNewBoolean);
AIRPATCH_LIBRARY_CALL(xmlXPathPopNumber);
AIRPATCH_LIBRARY_CALL(xmlXPathRegisterFunc);
AIRPATCH_LIBRARY_CALL(xsltApplyStylesheetUser);
AIRPATCH_LIBRARY_CALL(xsltFreeSecurityPrefs);
AIRPATCH_LIBRARY_CALL(xsltFreeStylesheet);
AIRPATCH_LIBRARY_CALL(xsltFreeTransformContext);
AIRPATCH_LIBRARY_CALL(xsltInit);
AIRPATCH_LIBRARY_CALL(xsltNewSecurityPrefs);
AIRPATCH_LIBRARY_CALL(xsltNewTransformContext);
AIRPATCH_LIBRARY_CALL(xsltParseStylesheetDoc);
AIRPATCH_LIBRARY_CALL(xsltSaveResultToString);
AIRPATCH_LIBRARY_CALL(xsltSecurityForbid);
AIRPATCH_LIBRARY_CALL(xsltSetCtxtSecurityPrefs);
AIRPATCH_LIBRARY_CALL(xsltSetGenericErrorFunc);
AIRPATCH_LIBRARY_CALL(xsltSetSecurityPrefs);
AIRPATCH_LIBRARY_CALL(xsltXPathGetTransformContext);
// NOLINTEND(readability-identifier-naming)
#pragma GCC diagnostic pop

#undef AIRPATCH_LIBRARY_CALL
#undef AIRPATCH_QUOTED

// For what the library has allocated.
void free_text(xmlChar* text);

}  // namespace airpatch::xml
