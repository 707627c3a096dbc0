AC_PREREQ([2.70])
AC_INIT([Assay], [0.1.0], [], [assay])
AC_CONFIG_SRCDIR([util/log.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_HEADERS([config.h])

# Without a prefix of its own, Assay looks for its files where Debian's NSD keeps them.
AS_CASE([$prefix], [NONE | /usr], [
	test "$runstatedir $localstatedir" != '${localstatedir}/run ${prefix}/var' || runstatedir=/run
	test "$localstatedir" != '${prefix}/var' || localstatedir=/var
	test "$sysconfdir" != '${prefix}/etc' || sysconfdir=/etc
])
ASSAY_DEFAULT([configdir], [DIR], [${sysconfdir}/nsd], [folder of the configuration])
ASSAY_DEFAULT([nsd_conf_file], [FILE], [${configdir}/nsd.conf], [configuration file])
ASSAY_DEFAULT([zonesdir], [DIR], [${configdir}], [default of zonesdir:])
ASSAY_DEFAULT([pidfile], [FILE], [${runstatedir}/nsd/nsd.pid], [default of pidfile:])
ASSAY_DEFAULT([xfrdfile], [FILE], [${localstatedir}/lib/nsd/xfrd.state], [default of xfrdfile:])
ASSAY_DEFAULT([zonelistfile], [FILE], [${localstatedir}/lib/nsd/zone.list],
	      [default of zonelistfile:])
ASSAY_DEFAULT([cookiesecretsfile], [FILE], [${localstatedir}/lib/nsd/cookiesecrets.txt],
	      [default of cookie-secret-file:])
ASSAY_DEFAULT([xfrdir], [DIR], [/tmp], [default of xfrdir:])
ASSAY_DEFAULT([user], [NAME], [nsd], [default of username:])

AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers],
	[check memory accesses and undefined behaviour at run time])])
AC_ARG_ENABLE([lto], [AS_HELP_STRING([--disable-lto], [do not optimise nsd at link time])])
AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])])

# With the sanitizers, -O2 and full debugging data take twice as long to compile and find no more.
AS_IF([test "$enable_sanitizers" = yes], [: "${CFLAGS=-O1 -g1}"])

AC_PROG_CC
AC_PROG_INSTALL
AC_CHECK_TOOL([AR], [ar])
AC_PROG_AWK
# A tarball brings their output along.
ASSAY_PROGRAM([FLEX], [flex], [flex], [generated/configlexer.c])
ASSAY_PROGRAM([BISON], [bison], [bison], [generated/configparser.c])
ASSAY_PROGRAM([PKG_CONFIG], [pkg-config pkgconf], [pkgconf])

ASSAY_LIBRARY([LIBEVENT], [libevent_core >= 2.1],
	[AC_MSG_ERROR([libevent 2.1 or later is missing (on Debian: apt-get install libevent-dev)])])
ASSAY_LIBRARY([OPENSSL], [libssl >= 3.0 libcrypto >= 3.0],
	[AC_MSG_ERROR([OpenSSL 3 is missing (on Debian: apt-get install libssl-dev)])])
ASSAY_LIBRARY([CHECK], [check])

AC_ARG_WITH([nghttp2], [AS_HELP_STRING([--without-nghttp2], [leave out DNS over HTTPS])])
AS_IF([test "$with_nghttp2" = no], [NGHTTP2_LIBS=], [
	ASSAY_LIBRARY([NGHTTP2], [libnghttp2 >= 1.41], [test "$with_nghttp2" != yes ||
		AC_MSG_ERROR([nghttp2 is missing (on Debian: apt-get install libnghttp2-dev)])])
])

AC_ARG_WITH([pkcs11], [AS_HELP_STRING([--without-pkcs11], [leave out keys in an HSM])])
AS_IF([test "$with_pkcs11" = no], [P11KIT_LIBS=], [
	ASSAY_LIBRARY([P11KIT], [p11-kit-1 >= 0.23.10], [test "$with_pkcs11" != yes ||
		AC_MSG_ERROR([p11-kit is missing (on Debian: apt-get install libp11-kit-dev)])])
])
# Only its headers are used. A token's module is loaded when it is needed.
AS_IF([test -n "$P11KIT_LIBS"], [AC_SEARCH_LIBS([dlopen], [dl])])

AC_ARG_WITH([libxml2], [AS_HELP_STRING([--without-libxml2], [leave out OpenDNSSEC's files])])
AS_IF([test "$with_libxml2" = no], [LIBXML2_LIBS=], [
	ASSAY_LIBRARY([LIBXML2], [libxml-2.0], [test "$with_libxml2" != yes ||
		AC_MSG_ERROR([libxml2 is missing (on Debian: apt-get install libxml2-dev)])])
])

AC_ARG_ENABLE([dnstap], [AS_HELP_STRING([--disable-dnstap], [leave out dnstap])])
AS_IF([test "$enable_dnstap" = no], [FSTRM_LIBS=], [
	ASSAY_LIBRARY([FSTRM], [libfstrm], [test "$enable_dnstap" != yes ||
		AC_MSG_ERROR([libfstrm is missing (on Debian: apt-get install libfstrm-dev)])])
])

AC_ARG_ENABLE([xdp], [AS_HELP_STRING([--disable-xdp], [leave out AF_XDP])])
AS_IF([test "$enable_xdp" = no], [XDP_LIBS=], [
	ASSAY_LIBRARY([XDP], [libxdp >= 1.2 libbpf >= 1.0], [test "$enable_xdp" != yes ||
		AC_MSG_ERROR([libxdp is missing (on Debian: apt-get install libxdp-dev libbpf-dev)])])
])

ASSAY_FLAGS([CODE_FLAGS], [-std=c11 -pthread], [AC_MSG_ERROR([$CC lacks C11 or threads])])
ASSAY_FLAGS([CODE_FLAGS], [-fstack-protector-strong])
ASSAY_FLAGS([CODE_FLAGS], [-fstack-clash-protection])
ASSAY_FLAGS([LINK_FLAGS], [-Wl,-z,relro,-z,now])
AS_IF([test "$enable_sanitizers" = yes], [
	ASSAY_FLAGS([CODE_FLAGS],
		    [-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer],
		    [AC_MSG_ERROR([$CC cannot link with the sanitizers])])
	# Where vm.mmap_rnd_bits is 32, a program that may lie anywhere can land on the heap of the
	# sanitizers of GCC 12 and Clang 14, and crashes as it starts.
	ASSAY_FLAGS([LINK_FLAGS], [-no-pie])
	AC_SUBST([SANITIZERS], [yes])
], [
	ASSAY_FLAGS([CODE_FLAGS], [-fPIE -fno-plt])
	ASSAY_FLAGS([LINK_FLAGS], [-fPIE -pie])
	# A level that the compiler or the user has set makes this fail, and so stays.
	ASSAY_FLAGS([CODE_FLAGS], [-D_FORTIFY_SOURCE=2])
	# Fat objects hold machine code too, so that all programs but nsd link in a moment.
	AS_IF([test "$enable_lto" != no], [
		ASSAY_FLAGS([LTO_FLAGS], [-flto=auto -ffat-lto-objects],
			    [test "$enable_lto" != yes ||
			     AC_MSG_ERROR([--enable-lto needs a compiler with fat LTO objects])])
	])
])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
