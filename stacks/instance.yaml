AWSTemplateFormatVersion: "2010-09-09"
Description: Authwire's database, one small RDS for PostgreSQL instance

Parameters:
  SubnetIds:
    Type: CommaDelimitedList
  SecurityGroupId:
    Type: String
  MajorVersion:
    Type: String
  BackupDays:
    Type: Number
  HighAvailability:
    Type: String
    AllowedValues: ["false", "true"]

Resources:
  Subnets:
    Type: AWS::RDS::DBSubnetGroup
    Properties:
      DBSubnetGroupDescription: Authwire database
      SubnetIds: !Ref SubnetIds

  Settings:
    Type: AWS::RDS::DBParameterGroup
    Properties:
      Description: Authwire database
      Family: !Sub postgres${MajorVersion}
      Parameters:
        rds.force_ssl: "1"
        # A function that vanishes mid-transaction would otherwise keep its locks.
        idle_in_transaction_session_timeout: "60000"

  Instance:
    Type: AWS::RDS::DBInstance
    DeletionPolicy: Snapshot
    UpdateReplacePolicy: Snapshot
    Properties:
      Engine: postgres
      EngineVersion: !Ref MajorVersion # RDS picks the minor version, since it withdraws each after about a year
      DBInstanceClass: db.t4g.micro
      DBName: authwire
      Port: "5432"
      MasterUsername: authwire
      ManageMasterUserPassword: true # rotated every seven days
      StorageType: gp3
      AllocatedStorage: "20"
      MaxAllocatedStorage: 100
      StorageEncrypted: true
      BackupRetentionPeriod: !Ref BackupDays
      CopyTagsToSnapshot: true
      MultiAZ: !Ref HighAvailability
      DBSubnetGroupName: !Ref Subnets
      DBParameterGroupName: !Ref Settings
      VPCSecurityGroups: [!Ref SecurityGroupId]
      CACertificateIdentifier: rds-ca-rsa2048-g1
      PubliclyAccessible: false

Outputs:
  Host:
    Value: !GetAtt Instance.Endpoint.Address
  Name:
    Value: authwire
  SecretArn:
    Value: !GetAtt Instance.MasterUserSecret.SecretArn
