<?xml version="1.0"?>
<scenario name="End the call that dial.xml began">
  <send retrans="500"><![CDATA[
    BYE sip:callee@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:caller@[local_ip]>;tag=caller
    To: <sip:callee@[remote_ip]>;tag=callee
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
