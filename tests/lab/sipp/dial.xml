<?xml version="1.0"?>
<scenario name="Offer audio and video in an LS group">
  <send retrans="500"><![CDATA[
    INVITE sip:callee@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:caller@[local_ip]>;tag=caller
    To: <sip:callee@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:caller@[local_ip]:[local_port]>
    User-Agent: SIPp caller
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    a=group:LS 1 2
    m=audio 30000 RTP/AVP 0
    a=mid:1
    a=sendonly
    m=video 30002 RTP/AVP 96
    a=rtpmap:96 VP8/90000
    a=mid:2
    a=sendonly
  ]]></send>
  <recv response="200"/>
  <send><![CDATA[
    ACK sip:callee@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:caller@[local_ip]>;tag=caller
    To: <sip:callee@[remote_ip]>;tag=callee
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
</scenario>
