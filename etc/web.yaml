# TLS and passwords, for --web.config.file. See docs/tls.md. Either section works without the other.
# Relative paths start at this file's folder.

tls_server_config:
  cert_file: server.crt
  key_file: server.key
  # To let in only clients with a certificate from your own authority:
  # client_auth_type: RequireAndVerifyClientCert
  # client_ca_file: clients.crt

# The hash is what `htpasswd -nBC 10 prometheus` prints after the colon.
# basic_auth_users:
#   prometheus: $2y$10$...
