# Turns the help of one command into a part of the manual. `command` is empty for the program itself.

function roff(text) {
  gsub(/\\/, "\\e", text)
  gsub(/-/, "\\-", text)
  gsub(/'/, "\\(aq", text)
  return "\\&" text
}

function end_section() {
  if (section == "examples:") print ".EE\n.RE"
  section = ""
}

NR == 1 {
  if (command == "") {
    print ".nh\n.ad l\n.SH NAME\nairpatch \\- ship only the changed blocks of large media files"
    print ".SH SYNOPSIS\n.B airpatch\n.I COMMAND\n[\\fIOPTIONS\\fR] [\\fIARGUMENTS\\fR]\n.SH DESCRIPTION\n" roff($0)
  } else {
    print ".SS " command "\n" roff($0) "."
  }
  next
}

/^$/ { end_section(); next }

!section && /^(Usage: )?airpatch .*\[OPTIONS\]/ {
  sub(/^Usage: /, "")
  if (command != "") print ".PP\n\\fB" roff($0) "\\fR"
  next
}

/^[A-Za-z]+:$/ {
  end_section()
  section = tolower($0)
  if (section == "examples:") print ".PP\nExamples:\n.RS 4\n.EX"
  next
}

section == "examples:" { sub(/^ +/, ""); print roff($0); next }

# The rest of an entry that did not fit on its line.
section && /^            / { sub(/^ +/, ""); print roff($0); next }

section {
  sub(/^ +/, "")
  sub(/, +--/, ",--")
  if (command != "" && /^-h,/) next
  gap = match($0, /  +/)
  term = gap ? substr($0, 1, gap - 1) : $0
  text = gap ? substr($0, gap + RLENGTH) : ""
  sub(/,--/, ", --", term)
  sub(/ :\{/, " {", term)
  sub(/ REQUIRED/, term ~ /^-/ ? " (required)" : "", term)
  sub(/\(Env:/, "(or $", term)
  space = index(term " ", term ~ /^-., / ? " --" : " ")
  if (term ~ /^-., /) space += index(substr(term, space + 1) " ", " ")
  print ".TP\n\\fB" roff(substr(term, 1, space - 1)) "\\fR" roff(substr(term, space))
  if (text != "") print roff(text)
}

END {
  end_section()
  if (command == "") print ".SH COMMANDS"
}
