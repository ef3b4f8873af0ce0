// The functions of libxml2 and libxslt that we use. They bring ICU with them, so they are loaded at the first call.
// For any thread.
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

#include "common/library_call.h"

namespace airpatch::xml {

inline constexpr const char* kLibxslt = "libxslt.so.1";  // which brings libxml2

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wignored-attributes"  // of the callbacks that take a format
// NOLINTBEGIN(readability-identifier-naming)
AIRPATCH_LIBRARY_CALL(kLibxslt, htmlEntityLookup);
AIRPATCH_LIBRARY_CALL(kLibxslt, valuePush);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlAddDocEntity);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlAddPrevSibling);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlCreateIOParserCtxt);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlCtxtUseOptions);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlDetectCharEncoding);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlDictQLookup);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlDocGetRootElement);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlFreeDoc);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlFreeNode);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlFreeParserCtxt);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlGetDocEntity);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlGetDtdAttrDesc);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlGetIntSubset);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlGetParameterEntity);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlHasNsProp);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlHasProp);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlInitParser);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlIsBlankNode);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlIsXHTML);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlNewChild);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlNodeSetContent);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlNodeSetName);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlParseDocument);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlResetLastError);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSAX2AttributeDecl);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSAX2Characters);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSAX2Comment);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSAX2EntityDecl);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSAX2ProcessingInstruction);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSAX2StartElementNs);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSAXVersion);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSearchNs);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSetGenericErrorFunc);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSetNs);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSetProp);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlSetStructuredErrorFunc);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlStopParser);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlStrcasecmp);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlStrdup);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlUnlinkNode);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlXPathNewBoolean);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlXPathPopNumber);
AIRPATCH_LIBRARY_CALL(kLibxslt, xmlXPathRegisterFunc);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltApplyStylesheetUser);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltFreeSecurityPrefs);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltFreeStylesheet);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltFreeTransformContext);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltInit);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltNewSecurityPrefs);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltNewTransformContext);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltParseStylesheetDoc);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltSaveResultToString);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltSecurityForbid);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltSetCtxtSecurityPrefs);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltSetGenericErrorFunc);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltSetSecurityPrefs);
AIRPATCH_LIBRARY_CALL(kLibxslt, xsltXPathGetTransformContext);
// NOLINTEND(readability-identifier-naming)
#pragma GCC diagnostic pop

// For what the library has allocated.
inline void free_text(xmlChar* text) {
  static const auto* const free_function = static_cast<const xmlFreeFunc*>(find_in_library(kLibxslt, "xmlFree"));
  (*free_function)(text);
}

}  // namespace airpatch::xml
