# Turns NAME.SECTION.md of this folder into a manual page:
#
#	awk -v version=... -v date=... -f roff.awk nsd.8.md
#
# It knows the Markdown that doc/ uses. A table becomes a list, with its first column as the tags.
#
# A line that is only a link stands for what it links to, so that no fact is written twice:
#
#	[...](../audit.md)               all of that page
#	[...](../audit.md#the-auditor)   by its title: the text before the first heading
#	[...](../audit.md#rules)         the text below that heading, with its subsections
#
# The program's usage line is left out of that, since the page has a synopsis.

BEGIN {
	EXPLAINS = "^(meaning|effect|what it is|value|holds|result|then|where it may be|steps)$"
	folder = name = ARGV[1]
	sub(/[^\/]*$/, "", folder)
	sub(/.*\//, "", name)
	split(name, part, /\.md$/)
	section = substr(part[1], length(part[1]))
	name = substr(part[1], 1, length(part[1]) - 2)

	gather(ARGV[1])
	print ".\\\" Made from the Markdown files of doc/."
	printf ".TH %s %s %s \"Assay %s\" \"Assay Manual\"\n", toupper(name), section, date, version
	print ".nh\n.ad l"
	for (at = 1; at <= lines; at++)
		convert(line[at])
	flush()
}

function fail(message) {
	print ARGV[1] ": " message >"/dev/stderr"
	exit 1
}

# ---- Gathering the lines

function gather(path,    text, target) {
	while ((getline text <path) > 0) {
		if (text ~ /^##/)
			own_title = title_of(text)
		if (text !~ /^\[[^]]*\]\(\.\.\/[^)]*\)$/) {
			keep(text, "")
			continue
		}
		gsub(/^.*\(\.\.\/|\)$/, "", text)
		split(text, target, "#")
		include(target[1], target[2])
	}
}

function include(page, anchor,    path, text, fenced, level, depth, found, taking) {
	path = folder "../" page
	while ((getline text <path) > 0) {
		if (text ~ /^```/)
			fenced = !fenced
		level = !fenced && match(text, /^#+ /) ? RLENGTH - 1 : 0
		if (level && (anchor == "" ? level == 1 : anchor_of(text) == anchor) && !found) {
			found = taking = 1
			depth = anchor == "" ? 0 : level == 1 ? 9 : level
			shown[page "#" anchor] = own_title
			if (!((page "#") in shown))
				shown[page "#"] = own_title
			continue
		}
		if (level && level <= depth)
			taking = 0
		if (taking && level)
			shown[page "#" anchor_of(text)] = title_of(text)
		if (taking && index(text, "    " name " [") != 1)
			keep(text, page)
	}
	close(path)
	if (!found)
		fail("doc/" page " has no heading for #" anchor)
}

function keep(text, page) {
	line[++lines] = text
	page_of[lines] = page
}

function anchor_of(heading) {
	heading = tolower(heading)
	gsub(/^#+ |[^a-z0-9 _-]/, "", heading)
	gsub(/ /, "-", heading)
	return heading
}

# A section's title is in capitals, unless it is a keyword of nsd.conf.
function title_of(heading,    is_section) {
	is_section = heading ~ /^## /
	sub(/^#+ /, "", heading)
	return is_section && heading !~ /:$/ ? toupper(heading) : heading
}

# ---- Blocks

function convert(text) {
	if (text ~ /^```/) {
		flush()
		fence = !fence
	} else if (fence) {
		example(text)
	} else if (text ~ /^ *$/) {
		if (block == "example" && line[at + 1] ~ /^    /)
			print ""
		else
			flush()
	} else if (text ~ /^#+ /) {
		heading(text)
	} else if (text ~ /^\|/) {
		row(text)
	} else if (text ~ /^    / && block != "text") {
		example(substr(text, 5))
	} else if (match(text, /^(-|[0-9]+\.) /)) {
		item(substr(text, 1, RLENGTH - 1), substr(text, RLENGTH + 1))
	} else {
		if (block != "text")
			start("text")
		add(text)
	}
}

function start(kind) {
	flush()
	if (!after_heading)
		print ".PP"
	after_heading = 0
	block = kind
}

function add(text) {
	paragraph = paragraph " " text
	page = page_of[at]
}

function flush() {
	if (block == "example")
		print ".fi\n.RE"
	fill(inline(paragraph))
	paragraph = block = ""
}

function heading(text) {
	flush()
	if (text !~ /^# /)
		print (text ~ /^## / ? ".SH" : ".SS") " \"" title_of(text) "\""
	after_heading = 1
}

function example(text) {
	if (block != "example") {
		start("example")
		print ".RS 4\n.nf"
	}
	gsub(/\t/, "    ", text)
	print guard(literal(text))
}

function item(mark, text) {
	flush()
	print ".IP " (mark == "-" ? "\\(bu 2" : mark " 4")
	after_heading = 0
	block = "text"
	add(text)
}

# The entry's text is the column that explains, or else the last. Others are remarks by its tag.
function row(text,    cell, count, i, body, remarks) {
	gsub(/\\\|/, "\001", text)
	gsub(/^\| *| *\|$/, "", text)
	if (block != "table") {
		flush()
		block = "table"
		after_heading = 0
		split(text, column, / *\| */)
		at++
		return
	}
	page = page_of[at]
	count = split(text, cell, / *\| */)
	for (body = 2; body < count && column[body] !~ EXPLAINS; body++)
		continue
	for (i = 2; i <= count; i++)
		if (i != body && cell[i] != "")
			remarks = remarks (remarks == "" ? "" : "; ") column[i] ": " cell[i]
	print ".TP 4"
	fill(inline(cell[1] (remarks == "" ? "" : " (" remarks ")")), " \\")
	if (cell[body] == "")
		print "\\&"
	else
		fill(inline((column[body] ~ EXPLAINS ? "" : column[body] ": ") cell[body]))
}

# Breaks long lines, with `joint` at each break.
function fill(text, joint,    word, count, i, out) {
	count = split(text, word, " ")
	for (i = 1; i <= count; i++) {
		if (out != "" && length(out word[i]) > 76) {
			print guard(out) joint
			out = ""
		}
		out = out (out == "" ? "" : " ") word[i]
	}
	if (out != "")
		print guard(out)
}

function guard(text) {
	return text ~ /^[.']/ ? "\\&" text : text
}

# ---- Within a block

function inline(text,    out, span) {
	while (match(text, /`[^`]+`|\*\*[^*]+\*\*|\*[^* ][^*]*\*|\[[^]]+\]\([^)]+\)/)) {
		span = substr(text, RSTART, RLENGTH)
		out = out plain(substr(text, 1, RSTART - 1))
		text = substr(text, RSTART + RLENGTH)
		if (span ~ /^`/)
			out = out "\\fB" literal(substr(span, 2, length(span) - 2)) "\\fR"
		else if (span ~ /^\*\*/)
			out = out "\\fB" plain(substr(span, 3, length(span) - 4)) "\\fR"
		else if (span ~ /^\*/)
			out = out "\\fI" plain(substr(span, 2, length(span) - 2)) "\\fR"
		else
			out = out link(span)
	}
	return out plain(text)
}

# What is part of this manual page needs no pointer. For the rest, the file in doc/ is named.
function link(span,    piece, file, key) {
	split(substr(span, 2, length(span) - 2), piece, /\]\(|#/)
	file = piece[2] == "" ? page : piece[2]
	sub(/^\.\.\//, "", file)
	key = file "#" piece[3]
	if (piece[1] == file || piece[1] == "`" file "`" || piece[1] ".md" == file && key in shown)
		return "\\fI" plain(key in shown ? shown[key] : file) "\\fR"
	return inline(piece[1]) (key in shown ? "" : " (\\fI" literal(file) "\\fR)")
}

function plain(text) {
	gsub(/\\/, "\\e", text)
	gsub(/\001/, "|", text)
	gsub(/−/, "\\-", text)
	return text
}

# Text that is typed: its hyphens and quotes must stay ASCII.
function literal(text) {
	text = plain(text)
	gsub(/-/, "\\-", text)
	gsub(/'/, "\\(aq", text)
	gsub(/`/, "\\(ga", text)
	gsub(/~/, "\\(ti", text)
	return text
}
