# shellcheck shell=bash
# The Debian package: alone, and in the place of Debian's nsd.

runs_assay() {
	systemctl is-active nsd
	nsd-control status
	grep -q Assay <(nsd --version)
	[ "$(systemctl is-enabled nsd)" = enabled ]
}

has_stopped() {
	[ "$(systemctl show --value -p SubState nsd)" = dead ]
}

fingerprint() {
	(cd /etc/nsd && stat -c '%n %a %U' nsd* ./*.zone && sha256sum nsd.conf nsd_* ./*.zone)
}

serves_the_old_zones() {
	eventually answers www.old.example 192.0.2.7
	eventually answers www.added.example 192.0.2.7
}

clear_away() {
	dpkg --purge assay nsd
	rm -rf /etc/nsd /var/lib/nsd
	systemctl reset-failed
}

set_up_nsd() {
	apt install nsd
	zone 1 'www A 192.0.2.7' | tee /etc/nsd/old.example.zone >/etc/nsd/added.example.zone
	cat >>/etc/nsd/nsd.conf <<-END
		pattern: name: added zonefile: "%s.zone"
		zone: name: old.example zonefile: old.example.zone
		remote-control: control-enable: yes control-interface: 127.0.0.1
		server: answer-cookie: yes
	END
	echo 00112233445566778899aabbccddeeff >/etc/nsd/nsd_cookiesecrets.txt
	systemctl restart nsd
	nsd-control addzone added.example added
	serves_the_old_zones
	before=$(fingerprint)
}

nothing_has_changed() {
	diff <(echo "$before") <(fingerprint)
	systemctl reset-failed
	systemctl restart nsd
	grep -q 00112233 <(nsd-control print_cookie_secrets)
	serves_the_old_zones
}

# A gate is restarted here more often than systemd lets a service be.
mkdir -p /etc/systemd/system/nsd.service.d
printf '[Unit]\nStartLimitIntervalSec=0\n' >/etc/systemd/system/nsd.service.d/often.conf

apt install /shared/assay.deb
runs_assay
for page in nsd.conf $(dpkg -L assay | sed -n 's|^/usr/sbin/||p'); do
	grep -q 'Assay Manual' <<<"$(man "$page")"
	[ "$page" = nsd.conf ] || [ -s "/usr/share/bash-completion/completions/$page" ]
done
step "a new install runs as it stands, and has its manual"
gate_a_zone /usr/share/assay

zone 1 'www A 192.0.2.9' >/etc/nsd/signed.zone
cat >>/etc/nsd/nsd.conf <<END
server: log-only-syslog: no logfile: /var/log/nsd/nsd.log
remote-control: control-interface: /run/nsd.ctl
dnssec-policy: name: default
zone: name: signed.example zonefile: signed.zone sign-zone: default
END
install -o nsd -m 600 /dev/null /etc/nsd/nsd.conf.d/secrets.conf
systemctl restart nsd
eventually answers www.signed.example 192.0.2.9
grep -q RRSIG <(dig @127.0.0.1 +dnssec www.signed.example)
logrotate --force /etc/logrotate.d/assay
systemctl reload nsd
eventually grep -q SIGHUP /var/log/nsd/nsd.log
grep -q starting /var/log/nsd/nsd.log.1
nsd-control add_cookie_secret 00112233445566778899aabbccddeeff
[ -s /var/lib/nsd/cookiesecrets.txt ]
step "it signs, reloads, rotates its log and stores a secret within the unit's sandbox"

pid=$(nsd-control serverpid)
nsd-signer restart
[ "$(nsd-control serverpid)" != "$pid" ]
[ "$(nsd-control serverpid)" = "$(systemctl show --value -p MainPID nsd)" ]
nsd-control stop
eventually has_stopped
systemctl start nsd
step "nsd-signer restarts the service, and nsd-control stops it"

before=$(fingerprint) pid=$(nsd-control serverpid)
echo 'no-such-option: yes' >/etc/nsd/nsd.conf.d/faulty.conf
dpkg -i /shared/assay.deb
rm /etc/nsd/nsd.conf.d/faulty.conf
[ "$(nsd-control serverpid)" = "$pid" ]
dpkg -i /shared/assay.deb
[ "$(nsd-control serverpid)" != "$pid" ]
apt remove assay
fails systemctl is-active nsd
apt install /shared/assay.deb
runs_assay
diff <(echo "$before") <(fingerprint)
apt purge assay
[ ! -L /etc/systemd/system/multi-user.target.wants/nsd.service ]
ls /etc/nsd/signed.zone /var/lib/nsd/xfrd.state.keys/zones/*/*.private
step "an upgrade restarts it if nsd.conf is sound; neither removal nor purge takes zones or keys"
clear_away

set_up_nsd
apt install /shared/assay.deb
runs_assay
nothing_has_changed
gate_a_zone /usr/share/assay
step "in the place of nsd, it keeps the configuration, zones, zone list and keys"
apt purge nsd
runs_assay
nothing_has_changed
[ ! -e /etc/nsd/.held-keys ]
step "a later purge of nsd takes nothing away"
nsd-control write
# Under its own unit, NSD 4.6 cannot restart on a zone list that only the user nsd may write.
chgrp root /var/lib/nsd/zone.list
chmod g+w /var/lib/nsd/zone.list
apt -o Dpkg::Options::=--force-confold install nsd
apt purge assay
rm -f /etc/nsd/nsd.conf.dpkg-dist
grep -q '^NSD version' <(nsd -v 2>&1)
[ "$(systemctl is-enabled nsd)" = enabled ]
nothing_has_changed
step "nsd can come back, and a purge of assay then takes nothing away"
clear_away

set_up_nsd
apt --purge install /shared/assay.deb
runs_assay
nothing_has_changed
step "nsd can be purged in the same run"
clear_away

set_up_nsd
systemctl disable --now nsd
dpkg -i /shared/assay.deb
fails systemctl is-enabled nsd
fails systemctl is-active nsd
old_key=$(cat /etc/nsd/nsd_server.key)
rm /etc/nsd/nsd_server.key
nsd-control-setup
dpkg --purge nsd
[ "$(cat /etc/nsd/nsd_server.key)" != "$old_key" ]
systemctl start nsd
nsd-control status
step "a disabled service stays so, and a key that was replaced does not come back"
