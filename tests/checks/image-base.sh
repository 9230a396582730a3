#!/bin/sh
# Make FOLDER a Debian system with Python and pip, to stand in for the image's base where no registry can be reached.
#   image-base.sh FOLDER
set -eu
folder=${1:?usage: image-base.sh FOLDER}
debootstrap --variant=minbase --include=python3-venv,ca-certificates,iproute2 bookworm "$folder" ${MIRROR:+"$MIRROR"}
chroot "$folder" python3 -m venv /usr/local
chroot "$folder" apt-get clean
# Trust what this machine trusts, in case packages come through a proxy.
cp /etc/ssl/certs/ca-certificates.crt "$folder/etc/host-certificates.crt"
printf '[global]\ncert = /etc/host-certificates.crt\n' >"$folder/etc/pip.conf"
