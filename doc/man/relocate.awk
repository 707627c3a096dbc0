# Copies a text, with the paths of this build in place of those of the Debian package, in which
# doc/ and contrib/ are written. The Makefile passes its variables in the environment.

BEGIN {
	# A path goes before the folder that it is in.
	move("/etc/nsd/nsd.conf", "nsd_conf_file")
	move("/etc/nsd", "configdir")
	move("/run/nsd/nsd.pid", "pidfile")
	move("/var/lib/nsd/xfrd.state", "xfrdfile")
	move("/var/lib/nsd/zone.list", "zonelistfile")
	move("/var/lib/nsd/cookiesecrets.txt", "cookiesecretsfile")
	move("/var/lib/nsd", "statedir")
	move("/usr/sbin", "sbindir")
	move("/usr/share/doc/assay", "docdir")
	move("/usr/share/assay", "pkgdatadir")

	# These defaults are known only by the row that they stand in.
	row["`zonesdir`"] = ENVIRON["zonesdir"]
	row["`xfrdir`"] = ENVIRON["xfrdir"]
	row["`username`"] = ENVIRON["user"]
}

function move(path, variable) {
	usual[++paths] = path
	configured[paths] = ENVIRON[variable] == "" ? "\"\"" : ENVIRON[variable]
}

function relocate(text,    out, word, i) {
	while (match(text, /[A-Za-z0-9_.\/]+/)) {
		out = out substr(text, 1, RSTART - 1)
		word = substr(text, RSTART, RLENGTH)
		text = substr(text, RSTART + RLENGTH)
		for (i = 1; i <= paths && index(word, usual[i]) != 1; i++)
			continue
		out = out (i > paths ? word : configured[i] substr(word, length(usual[i]) + 1))
	}
	return out text
}

$1 == "|" && $2 in row && $4 ~ /^`/ {
	$4 = row[$2] == "" ? "`\"\"`" : "`" row[$2] "`"
	print
	next
}

{
	print relocate($0)
}
