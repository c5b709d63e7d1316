<?xml version="1.0"?>
<scenario name="Accept an LS group, and wait for the BYE">
  <recv request="INVITE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=callee
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:callee@[local_ip]:[local_port]>
    Server: SIPp callee
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 2 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    a=group:LS 1 2
    m=audio 40000 RTP/AVP 0
    a=mid:1
    a=recvonly
    m=video 40002 RTP/AVP 96
    a=rtpmap:96 VP8/90000
    a=mid:2
    a=recvonly
  ]]></send>
  <recv request="ACK"/>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
</scenario>
