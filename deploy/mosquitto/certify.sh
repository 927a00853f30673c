#!/usr/bin/env bash
# Issues a certificate from a site's own authority, which it creates on first use. See docs/guides/service.md.
set -euo pipefail
umask 077

fail() {
    echo "error: $1" >&2
    exit 2
}

[ $# -ge 2 ] || fail "usage: certify.sh FOLDER NAME [HOST...]
  Writes NAME.pem and NAME.key in FOLDER. A client has no HOST. The broker has each name or address that it goes by."
folder=$1 name=$2
shift 2
[[ $name =~ ^[[:alnum:]_][[:alnum:]_.-]{0,63}$ ]] || fail "a name has up to 64 letters, digits, '_', '-' and '.'"
[ "$name" != ca ] || fail "ca is the authority's own name"
[ ! -e "$folder/$name.pem" ] || fail "$folder/$name.pem exists: to renew it, remove it first"

hosts=""
for host; do
    [[ $host =~ ^[[:alnum:].:-]+$ ]] || fail "'$host' is neither a host name nor an address"
    if [[ $host =~ ^[0-9.]+$|: ]]; then hosts+=",IP:$host"; else hosts+=",DNS:$host"; fi
done
purpose=(-addext extendedKeyUsage=clientAuth)
[ -z "$hosts" ] || purpose=(-addext extendedKeyUsage=serverAuth -addext "subjectAltName=${hosts#,}")

# issue FILE_STEM COMMON_NAME OPTION...
issue() {
    local said
    said=$(openssl req -x509 -config /dev/null -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj "/CN=$2" \
        -keyout "$1.key" -out "$1.pem" -addext subjectKeyIdentifier=hash "${@:3}" 2>&1) || fail "openssl: $said"
    chmod 644 "$1.pem"
}

mkdir -p "$folder"
[ -e "$folder/ca.pem" ] || issue "$folder/ca" "windedge authority" -days 10950 \
    -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign,cRLSign
issue "$folder/$name" "$name" -days "${DAYS:-3650}" -CA "$folder/ca.pem" -CAkey "$folder/ca.key" \
    -addext basicConstraints=critical,CA:FALSE -addext keyUsage=critical,digitalSignature \
    -addext authorityKeyIdentifier=keyid "${purpose[@]}"
echo "Wrote $folder/$name.pem and $name.key, $(openssl x509 -noout -enddate -in "$folder/$name.pem")"
