# shellcheck shell=bash
# Completes Assay's programs. Flags and commands come from their --help, and names from nsd.conf.

# The --help entries that start with $2, each as its words before the explanation.
_assay_entries() {
	"$1" --help 2>/dev/null | sed -nE "s/^(  |\t)($2)/\2/p" | sed -E 's/(  |\t).*//'
}

_assay_flags() {
	"$1" --help 2>/dev/null | grep -oE -- '(^|[[:space:][|])--?[[:alnum:]][[:alnum:]-]*' |
		sed 's/^[^-]//'
	echo --help
	echo --version
}

# _assay_setting PROGRAM ARGUMENT...: asks the nsd-checkconf beside it, about the file after -c.
_assay_setting() {
	local i file
	file=$("${1%nsd*}nsd-control" --help 2>/dev/null | sed -n 's/^  -c .* by default //p')
	for ((i = 1; i < COMP_CWORD - 1; i++)); do
		[[ ${COMP_WORDS[i]} != -c ]] || file=${COMP_WORDS[i + 1]/#\~\//$HOME/}
	done
	"${1%nsd*}nsd-checkconf" "${@:2}" "$file" 2>/dev/null
}

# What may follow on the line of nsd-control or nsd-signer: a command, or its next argument.
_assay_arguments() {
	local i given=() form=()
	for ((i = 1; i < COMP_CWORD; i++)); do
		# Bash splits an address at each colon and at the @.
		case ${COMP_WORDS[i - 1]} in -c | -s | *[:@]) continue ;; esac
		case ${COMP_WORDS[i]} in
		[-:@]*) ;;
		*) given+=("${COMP_WORDS[i]}") ;;
		esac
	done
	if ((${#given[@]} == 0)); then
		_assay_entries "$1" '[a-z]' | cut -d ' ' -f 1
		return
	fi
	read -ra form < <(_assay_entries "$1" '[a-z]' | sed 's/ \[--[a-z]*\]//g' |
		awk -v command="${given[0]}" '$1 == command')
	case ${form[${#given[@]}]-} in
	*'<zone>'*) _assay_setting "$1" -o zones ;;
	'<pattern>') _assay_setting "$1" -o patterns ;;
	'zsk|ksk') printf '%s\n' zsk ksk ;;
	esac
}

# _assay_choices PROGRAM WORD PREVIOUS_WORD: one a line.
_assay_choices() {
	if [[ ${COMP_WORDS[*]:0:COMP_CWORD+1} =~ \ --rule\ [a-z0-9-]+\ =(\ [a-z]*)?$ ]]; then
		printf '%s\n' error warn off
		return
	fi
	case ${1##*/}:$3:$2 in
	*:*:-*) _assay_flags "$1" ;;
	nsd-audit:--rule:*) "$1" --list-rules | awk '{ print $1 "=" }' ;;
	nsd-audit:--only:*) "$1" --list-rules | awk '!seen[$2]++ { print $2 }' ;;
	nsd-checkconf:-z:*) _assay_setting "$1" -o zones ;;
	nsd-checkconf:-p:*) _assay_setting "$1" -o patterns ;;
	*:-[cds]:*) ;;
	nsd-control:* | nsd-signer:*) _assay_arguments "$1" ;;
	nsd-patch:*) _assay_setting "$1" -o zones ;;
	esac
}

# A zone's name may hold any character, so names are quoted, and never given to compgen -W.
_assay() {
	local choice
	COMPREPLY=()
	while IFS= read -r choice; do
		[[ $choice != "$2"* ]] || { printf -v choice %q "$choice" && COMPREPLY+=("$choice"); }
	done < <(_assay_choices "$@" | sort -u)
	[[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2>/dev/null
	return 0
}

complete -o default -F _assay nsd nsd-audit nsd-checkconf nsd-checkzone nsd-control \
	nsd-control-setup nsd-patch nsd-signer
